"""A synthetic book of valid, distinct instruments, made by sending drawn requests through the real pipeline."""

from __future__ import annotations

import hashlib
from datetime import datetime

import numpy as np
import polars as pl

from ..catalog import ISIN_LEVEL, PRODUCTS, Product
from ..catalog.columns import HEADER
from ..catalog.domains import SECURITY
from ..catalog.layout import flatten
from ..catalog.marks import SAMPLE_REASON
from ..catalog.underliers import FIRST_LEGS, INDEX_TERMS
from ..columnar import conform
from ..derive import references
from ..derive.fields import INHERITED
from ..pipeline.parents import derive_parents
from ..pipeline.rows import ROW
from ..pipeline.stages import check_batch
from ..pipeline.underliers import complete_with_underliers
from ..readers.tables.cells import frame_batch
from ..reference import Codesets
from ..rules.identifiers import with_isin_check, with_upi_check
from .market import Market, Variant, spell

col = pl.col
_SHARES = {
    "Equity": 0.45,
    "Foreign_Exchange": 0.30,
    "Rates": 0.20,
    "Credit": 0.025,
    "Commodities": 0.015,
    "Other": 0.01,
}
#: How much more common than the rest of their asset class the staple products are.
_STAPLES = {
    "Equity.Swap.Price_Return_Basic_Performance_Single_Name": 100,
    "Equity.Option.Single_Name": 100,
    "Equity.Option.Single_Index": 30,
    "Foreign_Exchange.Forward.Forward": 40,
    "Foreign_Exchange.Forward.NDF": 15,
    "Foreign_Exchange.Option.Vanilla_Option": 15,
    "Foreign_Exchange.Swap.FX_Swap": 12,
    "Rates.Swap.Fixed_Float": 30,
    "Rates.Swap.Fixed_Float_OIS": 30,
    "Rates.Option.Swaption": 6,
}
#: How many identifiers there are: nine characters, from an alphabet of thirty.
_SPACE = 30**9
#: Shares no factor with the number of identifiers, so multiplying by it never gives two rows the same one.
_STRIDE = 1_000_000_007_000_003 % _SPACE


def _spell_stems(numbers: np.ndarray) -> pl.Series:
    """Writes numbers as the nine characters between an identifier's prefix and its check character."""
    return spell(np.array([numbers // 30**power % 30 for power in range(9)]))


def _has_otc_underlier(product: Product) -> bool:
    """Tells whether a product must name another OTC instrument, as a swaption or an FX swap does."""
    return bool(product.forwards or (product.underlier and not product.underlier.optional))


def _share_variants(variants: list[Variant]) -> np.ndarray:
    """Returns the share of a product's instruments that each variant gets. Proprietary indices are rare."""
    rare = [any(getattr(value, "kind", "") == "proprietary" for value in each.values()) for each in variants]
    weights = np.where(rare, 0.02, 1)
    return weights / weights.sum()


def _on_one_bond(variant: Variant) -> Variant:
    """Makes a credit variant name a single bond, as few that are drawn by chance keep all the rules."""
    others = {name: value for name, value in variant.items() if name not in (*FIRST_LEGS[""].members, *INDEX_TERMS)}
    return others | {"underlying_instrument_isin": SECURITY, "debt_seniority": "SNDB"}


class Book:
    """Draws ISIN records, and their parent UPIs, from one seed."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.codesets = Codesets()
        self.market = Market(self.random, self.codesets)
        self._issued = int(self.random.integers(0, _SPACE))
        #: Each round has a price multiplier of its own, so that no instrument comes twice.
        self._round = 0
        weights = np.array([_STAPLES.get(each.name, 1) for each in PRODUCTS], float)
        classes = np.array([each.asset_class for each in PRODUCTS])
        self._shares = np.array([_SHARES[name] / weights[classes == name].sum() for name in classes]) * weights
        self._variants = self._find_valid_variants()

    def _draw_requests(self, product: Product, variant: Variant, count: int) -> pl.DataFrame:
        """Draws ISIN requests for one variant of a product."""
        on_index = product.asset_class == "Equity" and "Index" in product.use_case
        header = (product.asset_class, product.instrument_type, product.use_case, ISIN_LEVEL)
        values = variant | dict(zip(HEADER, header, strict=True))
        if "price_multiplier" in variant:
            values["price_multiplier"] = str(self._round or 1)
        columns = []
        for name, value in values.items():
            if isinstance(value, str):
                columns.append(pl.Series(name, [value]).new_from_index(0, count))
            else:
                columns.append(self.market.draw(name, value, count, on_index=on_index).alias(name))
        return pl.DataFrame(columns)

    def _check_requests(self, parts: list[pl.DataFrame]) -> pl.DataFrame:
        """Returns the requests that the pipeline accepts, less those whose underlier contradicts their asset type."""
        batch = frame_batch(pl.concat(parts, how="diagonal", rechunk=True))
        checked = check_batch(batch, self.codesets)
        contradictory = checked.findings.filter(rule="underlier.asset_type")["row"]
        return checked.accepted.filter(~col("row").is_in(contradictory.implode()))

    def _draw_variants(self, product: Product) -> list[Variant]:
        """Draws some distinct ways to fill a product's request. They may break its business rules."""
        # Without `additions`, which production may not have yet.
        parts = flatten(product.attributes(product.forms(ISIN_LEVEL, True)[0]))
        is_loose = product.rules or product.use_case == "Non_Standard"
        variants = [self.market.variant(parts) for _ in range(60 if is_loose else 6)]
        if product.asset_class == "Credit" and product.rules:
            variants.insert(0, _on_one_bond(variants[0]))
        distinct = {tuple(each.items()): each for each in variants if "effective_date" not in each}
        return list(distinct.values()) or [{}]

    def _find_valid_variants(self) -> dict[Product, list[Variant]]:
        """Finds up to four ways to fill each product's request that its business rules allow."""
        found: dict[Product, list[Variant]] = {}
        to_try = []
        for product in PRODUCTS:
            variants = self._draw_variants(product)
            if _has_otc_underlier(product):
                # It cannot be tried before there are instruments for it to name.
                found[product] = variants[-1:]
            else:
                to_try += [(product, variant) for variant in variants]

        tries = 8
        requests = [self._draw_requests(product, variant, tries) for product, variant in to_try]
        valid = set((self._check_requests(requests)["row"] // tries).to_list())
        for number, (product, variant) in enumerate(to_try):
            if number in valid and len(found.setdefault(product, [])) < 4:
                found[product].append(variant)
        return found

    def _issue_stems(self, count: int) -> pl.Series:
        """Returns the middle parts of so many new ISINs."""
        start = self._issued
        self._issued += count
        steps = np.arange(count)
        # This is (start + steps) * _STRIDE. The steps are taken in two halves, so that it stays within 64 bits.
        first = start * _STRIDE % _SPACE
        high = (steps >> 10) * (_STRIDE * 1024 % _SPACE)
        low = (steps & 1023) * _STRIDE
        return _spell_stems((first + high + low) % _SPACE)

    def _as_records(self, rows: pl.DataFrame, identifiers: pl.Series) -> pl.DataFrame:
        """Gives accepted requests what a record has besides: an identifier, a status and a time."""
        seconds = pl.Series(self.random.integers(0, 300 * 86_400, rows.height))
        return rows.with_columns(
            identifier=identifiers,
            request=False,
            status=pl.lit("New"),
            status_reason=pl.lit(SAMPLE_REASON),
            last_update_date_time=pl.lit(datetime(2026, 1, 1)) + pl.duration(seconds=pl.lit(seconds)),
        )

    def _keep_wanted(self, parts: list[pl.DataFrame], wanted: dict[Product, int]) -> pl.DataFrame:
        """Makes records of the valid, distinct requests, up to the count that is wanted of each product."""
        name = pl.concat_str(HEADER[:3], separator=".")
        most = name.replace_strict({product.name: count for product, count in wanted.items()}, return_dtype=pl.Int64)
        rows = self._check_requests(parts).unique("product_key", maintain_order=True)
        rows = rows[self.random.permutation(rows.height)]
        rows = rows.filter(pl.int_range(pl.len()).over("product_code") < most)
        identifiers = with_isin_check("EZ" + self._issue_stems(rows.height))
        return self._as_records(rows, identifiers)

    def _draw_on_underliers(self, product: Product, count: int, plain: pl.DataFrame) -> pl.DataFrame:
        """Draws requests for swaptions or FX swaps on the `plain` instruments of the book."""
        if product.underlier:
            wanted = product.underlier
            swaps = plain.filter(asset_class=wanted.asset_class, instrument_type="Swap").filter(
                col("use_case").is_in(wanted.use_cases) | (not wanted.use_cases),
                col("underlying_asset_type").is_in(wanted.asset_types) | (not wanted.asset_types),
            )
            underliers = swaps.select(underlying_instrument_isin="identifier")
        else:
            # The far leg is the next forward to expire among those that are otherwise the same.
            same = ["notional_currency", "other_notional_currency", "settlement_currency", "delivery_type"]
            forwards = plain.filter(
                asset_class=product.asset_class, use_case=product.forwards[0], instrument_type="Forward"
            )
            forwards = forwards[[*same, "identifier", "expiry_date"]].sort("expiry_date", "identifier")
            near_leg = col("identifier").alias(references.NEAR)
            far_leg = col("identifier").shift(-1).over(same).alias(references.FAR)
            underliers = forwards.select(near_leg, far_leg).drop_nulls()
        underliers = underliers[self.random.permutation(underliers.height)[:count]]
        requests = self._draw_requests(product, self._variants[product][0], max(underliers.height, 1))
        return requests.head(underliers.height).with_columns(underliers)

    def isins(self, count: int, *, with_otc_underliers: bool = True) -> pl.DataFrame:
        """Draws at most `count` ISIN records. From a few hundred on, every product is among them."""
        self._round += 1
        least = 2 if count >= 4 * len(PRODUCTS) else 0
        counts = least + self.random.multinomial(count - least * len(PRODUCTS), self._shares / self._shares.sum())
        wanted = dict(zip(PRODUCTS, counts.tolist(), strict=True))

        requests = []
        for product, variants in self._variants.items():
            if not wanted[product] or _has_otc_underlier(product):
                continue
            for variant, share in zip(variants, _share_variants(variants), strict=True):
                # More are drawn than are wanted, as some will be invalid or the same.
                to_draw = int(wanted[product] * 1.4 * share) + (8 if share > 0.05 else 1)
                requests.append(self._draw_requests(product, variant, to_draw))
        if not requests:
            return pl.DataFrame(schema=ROW)
        plain = self._keep_wanted(requests, wanted)
        if not with_otc_underliers:
            return plain

        products = [product for product in PRODUCTS if _has_otc_underlier(product) and wanted[product]]
        requests = [self._draw_on_underliers(product, wanted[product], plain) for product in products]
        if not sum(part.height for part in requests):
            return plain
        incomplete = self._keep_wanted(requests, wanted)
        completed = complete_with_underliers(incomplete, plain, self.codesets, searched=True)[0]
        return pl.concat([plain, completed], rechunk=True)

    def upis(self, isins: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
        """Returns the parents of the ISINs that have no OTC underlier, and each ISIN's parent's identifier."""
        working = conform(isins, ROW | INHERITED | {"underlier_upi": pl.String()})
        unresolved_reason = pl.when(references.has_otc_underlier()).then(pl.lit("it rests on another record"))
        parents, links = derive_parents(working.with_columns(unresolved_reason=unresolved_reason), self.codesets)
        # The same product gets the same identifier in every round.
        stems = [
            int.from_bytes(hashlib.md5(f"{SAMPLE_REASON}{key}".encode()).digest()[:7]) % _SPACE
            for key in parents["product_key"]
        ]
        letters = _spell_stems(np.array(stems, np.int64))
        parents = self._as_records(parents, with_upi_check("QZ" + letters))
        linked = links.join(parents, left_on="parent_key", right_on="product_key", how="left", maintain_order="left")
        return parents, linked["identifier"]

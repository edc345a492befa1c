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
_SPACE = 30**9
#: Shares no factor with the number of identifiers, so multiplying by it never gives two rows the same one.
_STRIDE = 1_000_000_007_000_003 % _SPACE


def _rests(product: Product) -> bool:
    return bool(product.forwards or (product.underlier and not product.underlier.optional))


def _usage(variants: list[Variant]) -> np.ndarray:
    """The share of each variant. Proprietary indices are rare."""
    rare = [any(getattr(value, "kind", "") == "proprietary" for value in each.values()) for each in variants]
    weights = np.where(rare, 0.02, 1)
    return weights / weights.sum()


def _on_one_bond(variant: Variant) -> Variant:
    """Few lists of credit underliers that are drawn by chance keep all the rules."""
    others = {name: value for name, value in variant.items() if name not in (*FIRST_LEGS[""].members, *INDEX_TERMS)}
    return others | {"underlying_instrument_isin": SECURITY, "debt_seniority": "SNDB"}


class Book:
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
        self._variants = self._valid_variants()

    def _drawn(self, product: Product, variant: Variant, count: int) -> pl.DataFrame:
        on_index = product.asset_class == "Equity" and "Index" in product.use_case
        fixed = dict(
            zip(HEADER, (product.asset_class, product.instrument_type, product.use_case, ISIN_LEVEL), strict=True)
        )
        values = (
            variant | fixed | ({"price_multiplier": str(self._round or 1)} if "price_multiplier" in variant else {})
        )
        return pl.DataFrame(
            pl.Series(name, [value]).new_from_index(0, count)
            if isinstance(value, str)
            else self.market.draw(name, value, count, on_index=on_index).alias(name)
            for name, value in values.items()
        )

    def _accepted(self, parts: list[pl.DataFrame]) -> pl.DataFrame:
        batch = frame_batch(pl.concat(parts, how="diagonal", rechunk=True))
        checked = check_batch(batch, self.codesets)
        contradictory = checked.findings.filter(rule="underlier.asset_type")["row"]
        return checked.accepted.filter(~col("row").is_in(contradictory.implode()))

    def _valid_variants(self) -> dict[Product, list[Variant]]:
        """A few ways to fill each product's request that its business rules allow."""
        drawn = []
        for product in PRODUCTS:
            # Without `additions`, which production may not have yet.
            parts = flatten(product.attributes(product.forms(ISIN_LEVEL, True)[0]))
            is_loose = product.rules or product.use_case == "Non_Standard"
            variants = [self.market.variant(parts) for _ in range(60 if is_loose else 6)]
            if product.asset_class == "Credit" and product.rules:
                variants.insert(0, _on_one_bond(variants[0]))
            distinct = {tuple(each.items()): each for each in variants if "effective_date" not in each}
            drawn += [(product, each) for each in distinct.values()] or [(product, {})]
        tries = 8
        trial = [self._drawn(*each, tries) for each in drawn if not _rests(each[0])]
        good = set((self._accepted(trial)["row"] // tries).to_list())
        found: dict[Product, list[Variant]] = {}
        for product, variant in drawn:
            if _rests(product):
                found[product] = [variant]
        for number, (product, variant) in enumerate(each for each in drawn if not _rests(each[0])):
            if number in good and len(found.setdefault(product, [])) < 4:
                found[product].append(variant)
        return found

    def _stems(self, count: int) -> pl.Series:
        start, self._issued = self._issued, self._issued + count
        # In two halves, so that the product stays within 64 bits.
        steps = np.arange(count)
        numbers = (
            start * _STRIDE % _SPACE + (steps >> 10) * (_STRIDE * 1024 % _SPACE) + (steps & 1023) * _STRIDE
        ) % _SPACE
        return spell(np.array([numbers // 30**place % 30 for place in range(9)]))

    def _as_records(self, rows: pl.DataFrame, identifiers: pl.Series) -> pl.DataFrame:
        seconds = pl.Series(self.random.integers(0, 300 * 86_400, rows.height))
        return rows.with_columns(
            identifier=identifiers,
            request=False,
            status=pl.lit("New"),
            status_reason=pl.lit(SAMPLE_REASON),
            last_update_date_time=pl.lit(datetime(2026, 1, 1)) + pl.duration(seconds=pl.lit(seconds)),
        )

    def _kept(self, parts: list[pl.DataFrame], wanted: dict[Product, int]) -> pl.DataFrame:
        name = pl.concat_str(HEADER[:3], separator=".")
        most = name.replace_strict({product.name: count for product, count in wanted.items()}, return_dtype=pl.Int64)
        rows = self._accepted(parts).unique("product_key", maintain_order=True)
        rows = rows[self.random.permutation(rows.height)].filter(pl.int_range(pl.len()).over("product_code") < most)
        return self._as_records(rows, with_isin_check("EZ" + self._stems(rows.height)))

    def _resting(self, product: Product, count: int, plain: pl.DataFrame) -> pl.DataFrame:
        """Requests for swaptions or FX swaps on instruments of the book."""
        if product.underlier:
            wanted = product.underlier
            swaps = plain.filter(asset_class=wanted.asset_class, instrument_type="Swap").filter(
                col("use_case").is_in(wanted.use_cases) | (not wanted.use_cases),
                col("underlying_asset_type").is_in(wanted.asset_types) | (not wanted.asset_types),
            )
            names = swaps.select(underlying_instrument_isin="identifier")
        else:
            same = ["notional_currency", "other_notional_currency", "settlement_currency", "delivery_type"]
            forwards = plain.filter(
                asset_class=product.asset_class, use_case=product.forwards[0], instrument_type="Forward"
            )
            legs = (
                col("identifier").alias(references.NEAR),
                col("identifier").shift(-1).over(same).alias(references.FAR),
            )
            names = (
                forwards[[*same, "identifier", "expiry_date"]]
                .sort("expiry_date", "identifier")
                .select(legs)
                .drop_nulls()
            )
        names = names[self.random.permutation(names.height)[:count]]
        return (
            self._drawn(product, self._variants[product][0], max(names.height, 1))
            .head(names.height)
            .with_columns(names)
        )

    def isins(self, count: int, *, resting: bool = True) -> pl.DataFrame:
        """At most `count` ISIN records. From a few hundred on, every product is among them."""
        self._round += 1
        least = 2 if count >= 4 * len(PRODUCTS) else 0
        counts = least + self.random.multinomial(count - least * len(PRODUCTS), self._shares / self._shares.sum())
        wanted = dict(zip(PRODUCTS, counts.tolist(), strict=True))
        parts = [
            self._drawn(product, variant, int(wanted[product] * 1.4 * share) + (8 if share > 0.05 else 1))
            for product, variants in self._variants.items()
            if wanted[product] and not _rests(product)
            for variant, share in zip(variants, _usage(variants), strict=True)
        ]
        if not parts:
            return pl.DataFrame(schema=ROW)
        plain = self._kept(parts, wanted)
        parts = [
            self._resting(each, wanted[each], plain) for each in PRODUCTS if resting and _rests(each) and wanted[each]
        ]
        if not sum(part.height for part in parts):
            return plain
        rows = complete_with_underliers(self._kept(parts, wanted), plain, self.codesets, searched=True)[0]
        return pl.concat([plain, rows], rechunk=True)

    def upis(self, isins: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
        """The parents of those ISINs that rest on no other record, and the parent's identifier for each ISIN."""
        working = conform(isins, ROW | INHERITED | {"underlier_upi": pl.String()})
        unresolved_reason = pl.when(references.has_otc_underlier()).then(pl.lit("it rests on another record"))
        parents, links = derive_parents(working.with_columns(unresolved_reason=unresolved_reason), self.codesets)
        # The same product gets the same identifier in every round.
        stems = [
            int.from_bytes(hashlib.md5(f"{SAMPLE_REASON}{key}".encode()).digest()[:7]) % _SPACE
            for key in parents["product_key"]
        ]
        letters = spell(np.array([np.array(stems, np.int64) // 30**place % 30 for place in range(9)]))
        parents = self._as_records(parents, with_upi_check("QZ" + letters))
        return parents, links.join(
            parents, left_on="parent_key", right_on="product_key", how="left", maintain_order="left"
        )["identifier"]

"""Whatever a store has been through, `audit` is clean and it answers as a fresh store of the same facts does."""

import json
import os
import random
import re
from datetime import date, timedelta
from unittest import mock

import pytest
from builders import (
    CONTRACT,
    FORWARD,
    ISIN,
    ez,
    forward_isin,
    fx_legs,
    qz,
    record,
    request,
    swap_isin,
    swap_request,
    swap_upi,
    swaption_isin,
    swaption_request,
    swaption_upi,
)
from changes import assert_changes_replay, made_on

import dsb_bulk

ANSWER = ["isin", "upi", "origin", "outcome", "reportable_upi"]
FX_SWAP = "Foreign_Exchange.Swap.FX_Swap"
INDEX_SWAP = "Equity.Swap.Price_Return_Basic_Performance_Single_Index"
INDEX = {"NotionalCurrency": "USD", "ReturnorPayoutTrigger": "Price", "DeliveryType": "CASH"} | CONTRACT
BY_NAME = {"Underlying": {"UnderlyingInstrumentIndex": "HOUSE INDEX"}}
LISTS = {
    "none": {},
    "index": {"equity-index-isins.csv": "code,isin\nHOUSE INDEX,GB0008706128\n"},
    "names": {
        "equity-index-isins.csv": "code,isin\nHOUSE INDEX,US0378331005\n",
        "isin-names.csv": "isin,name\nUS0378331005,A\n",
    },
}
#: One for each family.
CURRENCIES = re.findall(
    r"\w+",
    "AED ARS AUD BDT BHD BRL CAD CHF CLP COP CZK DKK EGP EUR GBP GHS HKD HUF IDR ILS "
    "INR ISK KES KRW KWD KZT MAD MXN MYR NGN NOK NZD PEN PHP PLN QAR RON SEK SGD THB",
)
#: The causes that the first history must come upon. If a change of the test loses one, give it more records.
CAUSES = {"parent_arrived", "parent_deleted", "parent_updated", "isin_updated", "isin_deleted", "undo"}
CAUSES |= {"sibling_updated", "underlier_changed"}


class Family:
    """A few entangled records, which share no identifier and no product with another family."""

    def __init__(self, number):
        self.first = 100 * number
        self.swap = {"ReferenceRateTermValue": number + 1}
        self.pair = {"NotionalCurrency": CURRENCIES[number], "OtherNotionalCurrency": "USD"}
        self.index = INDEX | BY_NAME | {"NotionalCurrency": CURRENCIES[number]}

    def list_plain_requests(self):
        """Requests that a few of the family's records answer: a swap and two forwards first."""
        return [
            swap_request(ExpiryDate="2040-01-01", **self.swap),
            *(request(FORWARD, ISIN, self.pair | CONTRACT, ExpiryDate=f"{year}-01-01") for year in (2040, 2041)),
            request(INDEX_SWAP, ISIN, self.index),
            swap_request("UPI", **self.swap),
        ]

    def draw_record(self, chance):
        """Timestamps tie often, so the order of the files matters too."""

        def number(*choices):
            return self.first + chance.choice(choices)

        common = {
            "status": chance.choice(("New", "Updated", "Updated", "Updated", "Deleted", "Deprecated")),
            "at": chance.choice(("2024-01-01T00:00:00", "2024-02-01T00:00:00", "2024-03-01T00:00:00", None)),
        }
        named = {"parent": chance.choice((None, qz(number(1, 2, 3, 5)), qz(number(1, 2, 3, 5))))}
        swap = self.swap | {"NotionalCurrency": chance.choice(("EUR", "EUR", "USD"))}
        pair = self.pair | {"OtherNotionalCurrency": chance.choice(("USD", "USD", "ZAR"))}
        expiry = chance.choice(("2040-01-01", "2041-01-01"))
        legs = [ez(self.first + leg) for leg in chance.choice(((8, 9), (9, 8), (8, 11)))]
        return chance.choice(
            (
                swap_isin(number(1, 2, 3), **common, **named, **swap, ExpiryDate=expiry),
                swap_isin(number(1, 2, 3), **common, **swap, ExpiryDate=expiry),
                swap_isin(number(1, 2, 3, 4), **common, **self.swap, DeliveryType="?"),
                swap_upi(number(1, 2), **common, **swap),
                swaption_isin(number(5, 6), ez(number(1, 2, 3)), **common, **named),
                swaption_isin(
                    number(7), ez(number(1)), **common, version="1M2", derived={"ClassificationType": "HRHAVP"}
                ),
                swaption_upi(number(5), qz(number(1, 2, 3)), **common),
                forward_isin(number(8, 9, 11), expiry, **common, **pair),
                record(FX_SWAP, ez(number(10)), fx_legs(*legs), **common),
                record(INDEX_SWAP, ez(number(12, 13)), self.index, **common, ExpiryDate=expiry),
            )
        )


FAMILIES = [Family(number) for number in range(len(CURRENCIES))]


def as_a_large_store():
    """Has the nights planned as a large store's are. The audit and the fresh store are planned as small ones."""
    return mock.patch("dsb_bulk.reconcile.run._MOST_IN_A_SMALL_STORE", -1)


def answers(store):
    return (
        dsb_bulk.sql(
            """
        SELECT [isin, upi, origin, outcome, reason, isin_origin, reportable_upi] FROM crosswalk
        UNION ALL SELECT [kind, identifier, related, attribute, expected, found] FROM breaks
        UNION ALL SELECT [file, row::VARCHAR, rule] FROM rejections
        UNION ALL SELECT [isin, status, classification_type, short_name, product_key] FROM isins
        ORDER BY ALL
        """,
            store,
        )
        .to_series()
        .to_list()
    )


class History:
    """A store that all families go through together. Each step ends by holding it against a fresh store."""

    def __init__(self, folder, chance):
        self.folder = folder
        self.chance = chance
        self.store, self.runs, self.lists = self.folder / "store.duckdb", 0, "none"
        #: The files of records, and of requests, that each run brought and that have not been withdrawn.
        self.loaded, self.issued = {}, {}
        #: What a consumer has, who takes each run's changes in turn.
        self.taken = {}
        for name, files in LISTS.items():
            (self.folder / name).mkdir()
            for file, text in files.items():
                (self.folder / name / file).write_text(text)

    def check_changes(self):
        """The past does not change, so the whole history is looked at once, at its end."""
        assert_changes_replay(self.store)
        assert dsb_bulk.sql("FROM upi_changes WHERE cause = 'unknown'", self.store).rows() == []
        last_runs = dsb_bulk.sql("SELECT run_date, max(run) FROM runs GROUP BY run_date", self.store).rows()
        on_days = " UNION ALL ".join(f"SELECT {run}, * FROM crosswalk_on('{day}')" for day, run in last_runs)
        of_runs = " UNION ALL ".join(f"SELECT {run}, * FROM crosswalk_as_of({run})" for _, run in last_runs)
        assert dsb_bulk.sql(f"({on_days}) ORDER BY ALL", self.store).equals(
            dsb_bulk.sql(f"({of_runs}) ORDER BY ALL", self.store)
        )
        stored = dsb_bulk.sql("SELECT isin, reportable_upi FROM crosswalk", self.store)
        if stored.height:
            assert dsb_bulk.lookup(stored["isin"], self.store).answers["identifier", "upi"].rows() == stored.rows()

    def next_day(self):
        return date(2026, 1, 1) + timedelta(days=self.runs)

    def write(self, rows, ending="records"):
        path = self.folder / f"{len(os.listdir(self.folder))}.{ending}"
        path.write_text("".join(json.dumps(row) + "\n" for row in rows))
        return path

    def migrate(self, file=None, **options):
        with as_a_large_store():
            result = dsb_bulk.migrate(file, store=self.store, as_of=self.next_day(), **options)
        self.runs = result.summary["run"]
        self.take_changes(result)
        stored = dsb_bulk.sql(f"SELECT {', '.join(ANSWER)} FROM crosswalk", self.store)
        assert sorted(self.taken.values()) == sorted(stored.rows())
        if file and file not in self.loaded.values():
            self.loaded[self.runs] = file
        self.compare()

    def take_changes(self, result):
        self.taken |= {row[0]: row for row in result.crosswalk[ANSWER].rows()}
        for identifier in (*result.crosswalk.filter(outcome="withdrawn")["isin"], *result.superseded["identifier"]):
            self.taken.pop(identifier, None)

    def compare(self):
        audit = dsb_bulk.audit(self.store)
        assert audit.differences.rows() == []
        fresh, lists = self.folder / "fresh.duckdb", self.folder / self.lists
        for file in self.issued.values():
            dsb_bulk.issue(file, store=fresh, codesets=lists)
        if self.loaded or self.issued:
            dsb_bulk.migrate(list(self.loaded.values()), store=fresh, codesets=lists)
        assert answers(self.store) == (answers(fresh) if fresh.exists() else [])
        fresh.unlink(missing_ok=True)

    def issue(self, requests):
        file = self.write(requests, "jsonl")
        result = dsb_bulk.issue(file, store=self.store, as_of=self.next_day())
        self.runs = result.summary["run"]
        self.issued[self.runs] = file
        assert result.rejected.rows() == []
        return result.accepted["identifier"].to_list()

    def draw_records(self, least, most):
        chance = self.chance
        rows = [family.draw_record(chance) for family in FAMILIES for _ in range(chance.randint(least, most))]
        return chance.sample(rows, len(rows))

    def start(self):
        # Before any record is stored, so that a fresh store can be told the same story: `issue` looks at what is there.
        plain = [family.list_plain_requests() for family in FAMILIES[::2]]
        identifiers = self.issue([each for requests in plain for each in requests])
        dependent = []
        for first in range(0, len(identifiers), len(plain[0])):
            swap, near, far = identifiers[first : first + 3]
            dependent += [swaption_request(swap), request(FX_SWAP, ISIN, fx_legs(far, near))]
        self.issue(dependent)
        self.night()

    def night(self):
        self.migrate(self.write(self.draw_records(0, 12)))

    def correct_rejected_rows(self):
        typed = dsb_bulk.sql("SELECT DISTINCT input FROM rejections ORDER BY ALL", self.store)["input"]
        corrected = [json.loads(line.replace('"?"', '"CASH"')) for line in typed]
        self.migrate(self.write([*corrected, *self.draw_records(0, 2)]))

    def send_again(self):
        file = self.chance.choice(list(self.loaded.values()))
        how = self.chance.choice(["copy", "again", "force"])
        if how == "copy":
            file = self.write(map(json.loads, file.read_text().splitlines()))
        self.migrate(file, force=how == "force")

    def issue_new_products(self):
        terms = [family.swap | {"NotionalCurrency": self.chance.choice(("EUR", "USD"))} for family in FAMILIES]
        self.issue([swap_request(ExpiryDate="2050-01-01", **each) for each in terms])
        self.compare()

    def change_lists(self):
        self.lists = self.chance.choice([name for name in LISTS if name != self.lists])
        self.migrate(codesets=self.folder / self.lists)

    def undo(self, runs):
        run = self.chance.choice(runs)
        self.loaded.pop(run, None)
        self.issued.pop(run, None)
        with made_on(*self.next_day().timetuple()[:3]):
            result = dsb_bulk.undo(run, store=self.store)
        self.runs = result.summary["run"]
        self.take_changes(result)
        self.compare()

    def undo_a_night(self):
        self.undo(list(self.loaded))

    def undo_requests(self):
        # The first requests stay, as later ones name their identifiers.
        self.undo(list(self.issued)[1:])


# Each step makes a fresh store, so CI takes one history. Raise DSB_HISTORIES after a change to the store.
@pytest.mark.parametrize("seed", range(int(os.environ.get("DSB_HISTORIES", 1))))
def test_any_history(seed, tmp_path):
    history = History(tmp_path, random.Random(seed))
    steps = [
        history.night,
        history.night,
        history.correct_rejected_rows,
        history.send_again,
        history.issue_new_products,
        history.change_lists,
        history.undo_a_night,
        history.undo_requests,
    ]
    history.chance.shuffle(steps)

    history.start()
    history.night()
    for step in steps:
        step()
    history.check_changes()
    if seed == 0:
        assert set(dsb_bulk.sql("SELECT cause FROM upi_changes", history.store)["cause"]) >= CAUSES

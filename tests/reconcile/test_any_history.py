"""Whatever a store has been through, `audit` is clean and it answers as a fresh store of the same facts does."""

import json
import os
import shutil
import tempfile
from datetime import date, timedelta
from pathlib import Path

from builders import (
    CONTRACT,
    FORWARD,
    ISIN,
    PAIR,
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
from changes import assert_changes_replay
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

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
#: Requests that a few of the records below answer. The second file rests on the identifiers of the first.
FORWARDS = [request(FORWARD, ISIN, PAIR | CONTRACT, ExpiryDate=f"{year}-01-01") for year in (2040, 2041)]
PLAIN_REQUESTS = [
    swap_request(ExpiryDate="2040-01-01"),
    *FORWARDS,
    request(INDEX_SWAP, ISIN, INDEX | BY_NAME),
    swap_request("UPI"),
]


def draw_record(chance):
    """One of a few entangled records. Timestamps tie often, so the order of the files matters too."""
    status = chance.choice(("New", "Updated", "Updated", "Updated", "Deleted", "Deprecated"))
    common = {
        "status": status,
        "at": chance.choice(("2024-01-01T00:00:00", "2024-02-01T00:00:00", "2024-03-01T00:00:00", None)),
    }
    named = {"parent": chance.choice((None, None, qz(1), qz(2), qz(3), qz(5)))}
    currency = {"NotionalCurrency": chance.choice(("EUR", "EUR", "USD"))}
    expiry = chance.choice(("2040-01-01", "2041-01-01"))
    legs = chance.choice(((8, 9), (9, 8), (8, 11)))
    return chance.choice(
        (
            swap_isin(chance.randint(1, 3), **common, **named, **currency, ExpiryDate=expiry),
            swap_isin(chance.randint(1, 3), **common, **currency, ExpiryDate=expiry),
            swap_isin(chance.randint(1, 4), **common, DeliveryType="?"),
            swap_upi(chance.randint(1, 2), **common, **currency),
            swaption_isin(chance.randint(5, 6), ez(chance.randint(1, 3)), **common, **named),
            swaption_isin(7, ez(1), **common, version="1M2", derived={"ClassificationType": "HRHAVP"}),
            swaption_upi(5, qz(chance.randint(1, 3)), **common),
            forward_isin(
                chance.choice((8, 9, 11)), expiry, **common, OtherNotionalCurrency=chance.choice(("USD", "USD", "JPY"))
            ),
            record(FX_SWAP, ez(10), fx_legs(*map(ez, legs)), **common),
            record(INDEX_SWAP, ez(chance.randint(12, 13)), INDEX | BY_NAME, **common, ExpiryDate=expiry),
        )
    )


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


class Nights(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.store, self.runs, self.lists = self.folder / "store.duckdb", 0, "none"
        #: The files of records, and of requests, that each run brought and that have not been withdrawn.
        self.loaded, self.issued = {}, {}
        #: What a consumer has, who takes each run's changes in turn.
        self.taken = {}
        for name, files in LISTS.items():
            (self.folder / name).mkdir()
            for file, text in files.items():
                (self.folder / name / file).write_text(text)

    def teardown(self):
        try:
            if self.runs:
                self.check_changes()
        finally:
            shutil.rmtree(self.folder)

    def check_changes(self):
        """The past does not change, so the whole history is looked at once, at its end."""
        assert_changes_replay(self.store)
        assert dsb_bulk.sql("FROM upi_changes WHERE cause = 'unknown'", self.store).rows() == []
        last_runs = dsb_bulk.sql("SELECT as_of, max(run) FROM runs GROUP BY as_of", self.store).rows()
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

    @initialize(chance=st.randoms(use_true_random=True), with_requests=st.booleans())
    def start(self, chance, with_requests):
        # Before any record is stored, so that a fresh store can be told the same story: `issue` looks at what is there.
        if with_requests:
            swap, near, far, *_ = self.issue(PLAIN_REQUESTS)
            self.issue([swaption_request(swap), request(FX_SWAP, ISIN, fx_legs(far, near))])
        self.night(chance)

    def issue(self, requests):
        result = dsb_bulk.issue(file := self.write(requests, "jsonl"), store=self.store, as_of=self.next_day())
        self.runs = result.summary["run"]
        self.issued[self.runs] = file
        return result.accepted["identifier"].to_list()

    @rule(chance=st.randoms(use_true_random=True))
    def night(self, chance):
        self.migrate(self.write([draw_record(chance) for _ in range(chance.randint(3, 12))]))

    @rule(chance=st.randoms(use_true_random=True))
    def correct_rejected_rows(self, chance):
        typed = dsb_bulk.sql("SELECT DISTINCT input FROM rejections ORDER BY ALL", self.store)["input"]
        self.migrate(self.write([*(json.loads(line.replace('"?"', '"CASH"')) for line in typed), draw_record(chance)]))

    @precondition(lambda self: self.loaded)
    @rule(chance=st.randoms(use_true_random=True), how=st.sampled_from(["copy", "again", "force"]))
    def send_again(self, chance, how):
        file = chance.choice(list(self.loaded.values()))
        self.migrate(
            self.write(map(json.loads, file.read_text().splitlines())) if how == "copy" else file, force=how == "force"
        )

    @rule(chance=st.randoms(use_true_random=True))
    def issue_a_new_product(self, chance):
        self.issue([swap_request(NotionalCurrency=chance.choice(("EUR", "USD")), ExpiryDate="2050-01-01")])
        self.compare()

    @rule(lists=st.sampled_from(list(LISTS)))
    def change_lists(self, lists):
        self.lists = lists
        self.migrate(codesets=self.folder / lists)

    @precondition(lambda self: self.loaded)
    @rule(chance=st.randoms(use_true_random=True))
    def undo(self, chance):
        # The first requests stay, as later ones name their identifiers.
        run = chance.choice([*self.loaded, *list(self.issued)[1:]])
        self.loaded.pop(run, None), self.issued.pop(run, None)
        self.take_changes(dsb_bulk.undo(run, store=self.store))
        self.compare()


TestNights = Nights.TestCase
#: Each step makes a fresh store, so CI takes few. Raise DSB_HISTORIES after a change to the store.
TestNights.settings = settings(
    max_examples=int(os.environ.get("DSB_HISTORIES", 2)), stateful_step_count=7, phases=[Phase.generate]
)

"""From facts to conclusions, in order. A night does this for what it touches, and `audit` for everything."""

from __future__ import annotations

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from .breaks import find_breaks
from .completion import complete_stored_records
from .current_versions import choose_current_versions
from .fed_back import recognise_fed_back_parents
from .journal import update_journal
from .local_records import supersede_local_isins
from .parents import choose_parents, derive_parent_keys, regroup_siblings
from .progress import log_progress
from .rekeying import rekey_local_upis
from .run import StoreRun
from .upi_changes import log_upi_changes


def reconcile(run: StoreRun) -> None:
    """Brings versions, parents, breaks and the journal up to date with all that the run has added."""
    run.fit_database_to_size()
    run.files.save()
    choose_current_versions(run)
    supersede_local_isins(run)
    complete_stored_records(run, ISIN_LEVEL)
    _link_isins(run)
    complete_stored_records(run, UPI_LEVEL)
    find_breaks(run.db)
    update_journal(run)
    log_upi_changes(run)
    log_progress(run.db)


def _link_isins(run: StoreRun) -> None:
    """Gives a parent to each ISIN that is new, or whose parent may have changed."""
    whole_store = run.db.values["whole_store"]
    regroup_siblings(run.db)
    derive_parent_keys(run, swaptions=False)
    if whole_store:
        rekey_local_upis(run, with_underlier=False, afresh=True)
    choose_parents(run)

    # A swaption's parent names the parent of its swap (UPI rules, section 2.1), so swaptions come second.
    derive_parent_keys(run, swaptions=True)
    rekey_local_upis(run, with_underlier=True, afresh=whole_store)
    _choose_until_settled(run)
    if recognise_fed_back_parents(run):
        _choose_until_settled(run)


def _choose_until_settled(run: StoreRun) -> None:
    """Chooses parents again for as long as that changes the key of a swaption's local UPI."""
    while choose_parents(run):
        if not rekey_local_upis(run, with_underlier=True, afresh=False):
            return

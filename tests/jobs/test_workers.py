"""Work on several batches at once: its order, how far it runs ahead, and its failures."""

import threading

import pytest

from dsb_bulk.jobs.workers import Pace

PACES = [Pace(1, 0), Pace(1, 1), Pace(1, 1, slack=3), Pace(1, 4, slack=1)]


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("count", [0, 1, 20])
def test_results_come_in_order_and_few_batches_are_in_memory(pace, count):
    drawn, results = [], []
    for result in pace.map(str, (drawn.append(number) or number for number in range(count))):
        results.append(result)
        assert len(drawn) - len(results) <= pace.workers + pace.slack
    assert results == [str(number) for number in range(count)]


def test_workers_start_before_a_result_is_asked_for():
    started = threading.Event()
    results = Pace(1, 1).map(threading.Event.set, [started])
    assert started.wait(60)
    assert list(results) == [None]


@pytest.mark.parametrize("pace", PACES)
def test_a_failure_reaches_the_caller_after_the_results_before_it(pace):
    results = pace.map(int, ["1", "2", "three", "4"])
    assert [next(results), next(results)] == [1, 2]
    with pytest.raises(ValueError, match="three"):
        next(results)


@pytest.mark.parametrize("pace", PACES)
def test_so_does_a_failure_to_read_a_batch(pace):
    results = pace.map(str, map(int, ["1", "2", "three"]))
    assert [next(results), next(results)] == ["1", "2"]
    with pytest.raises(ValueError, match="three"):
        next(results)

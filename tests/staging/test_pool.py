"""Work on several batches at once: its order, how far it runs ahead, and its failures."""

import threading

import pytest

from dsb_bulk.staging.parts import StagingArea
from dsb_bulk.staging.pool import WorkerPool
from dsb_bulk.staging.resources import Resources


@pytest.fixture(params=[(1, False), (2, True), (4, False), (5, True)], ids=str)
def pool(request):
    threads, has_store = request.param
    pool = WorkerPool(Resources(threads, 8_000_000_000, has_store=has_store), StagingArea(None))
    yield pool
    pool.close()


@pytest.mark.parametrize("count", [0, 1, 20])
def test_results_come_in_order_and_few_batches_are_in_memory(pool, count):
    drawn, results = [], []
    for result in pool.map(str, (drawn.append(number) or number for number in range(count))):
        results.append(result)
        assert len(drawn) - len(results) <= pool.workers + 1
    assert results == [str(number) for number in range(count)]


def test_workers_start_before_a_result_is_asked_for():
    started = threading.Event()
    results = WorkerPool(Resources(2, 2_000_000_000), StagingArea(None)).map(threading.Event.set, [started])
    assert started.wait(60)
    assert list(results) == [None]


def test_a_failure_reaches_the_caller_after_the_results_before_it(pool):
    results = pool.map(int, ["1", "2", "three", "4"])
    assert [next(results), next(results)] == [1, 2]
    with pytest.raises(ValueError, match="three"):
        next(results)


def test_so_does_a_failure_to_read_a_batch(pool):
    results = pool.map(str, map(int, ["1", "2", "three"]))
    assert [next(results), next(results)] == ["1", "2"]
    with pytest.raises(ValueError, match="three"):
        next(results)

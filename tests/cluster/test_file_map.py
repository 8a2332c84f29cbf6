"""Work on files is shared out, with the results of `map` whatever the workers can see."""

import sys
from contextlib import closing

import pytest

import inline_ray
from pcgsearch.cluster import file_map
from pcgsearch.cluster.pool import WorkerPool


@pytest.fixture
def shared(monkeypatch, tmp_path):
    """A map that shares out anything, 40 files, and the number of batches that workers finish."""
    monkeypatch.setitem(sys.modules, "ray", inline_ray)
    for name, value in {"TRIAL_SECONDS": 1e-9, "WORTH_SHARING": 0, "BATCH_SECONDS": 1e-9}.items():
        monkeypatch.setattr(file_map, name, value)
    paths, finished, run = [tmp_path / f"{n}.txt" for n in range(40)], [], file_map._Batch.run
    for number, path in enumerate(paths):
        path.write_text(str(number))

    def counting(batch, *arguments):
        finished.append(result := run(batch, *arguments))
        return result

    monkeypatch.setattr(file_map._Batch, "run", counting)
    with closing(WorkerPool(None, 2)) as pool:
        yield file_map.PoolMap(lambda: pool), paths, finished, pool


def number_in(path):
    return int(path.read_text())


def test_results_come_in_order(shared):
    mapped, paths, finished, _ = shared
    assert list(mapped(number_in, paths, paths)) == list(range(40))
    assert len(finished) > 30 and all(finished)


def test_a_worker_that_has_other_files_reads_none(shared, monkeypatch):
    mapped, paths, finished, _ = shared
    stamps = iter(range(10**6))
    monkeypatch.setattr(file_map, "_stamp", lambda path: next(stamps))
    assert list(mapped(number_in, paths, paths)) == list(range(40))
    assert 0 < len(finished) <= 4 and not any(finished)


def test_an_error_is_raised_here_as_it_is(shared):
    mapped, paths, _, _ = shared
    paths[20].write_text("twenty")
    with pytest.raises(ValueError, match="twenty"):
        list(mapped(number_in, paths, paths))


def test_a_caller_that_stops_early_leaves_the_pool_idle(shared):
    mapped, paths, finished, pool = shared
    assert 9 in mapped(number_in, paths, paths)
    assert not pool.busy and len(finished) < 25


def test_little_work_opens_no_pool():
    assert list(file_map.PoolMap(None)(abs, [-1, -2], [None, None])) == [1, 2]

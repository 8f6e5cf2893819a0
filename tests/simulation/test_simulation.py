import os
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from scipy.stats import binom
from threadpoolctl import threadpool_info

import trendscope as ts
from trendscope.methods.breaks.nulls import SnhtNull
from trendscope.methods.multiscale.grid import build_grid
from trendscope.methods.multiscale.published_nulls import TrendNull
from trendscope.simulation.cluster import Dask, open_workers
from trendscope.simulation.inference import NullDistribution, stopping_point
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.shards import ShardStore
from trendscope.simulation.stored_draws import load_draws, save_draws
from trendscope.simulation.workers import Distributed, Threads, one_blas_thread

NULL = TrendNull(np.ones(200, bool), build_grid(200, None, None), 1)
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


def draw(workers, count=5000, seed=1, store=None):
    return Sampler(workers, store).draw([NULL], seed, count)[0]


def listening():
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return {
        c.laddr for process in family for c in process.net_connections() if c.status == "LISTEN"
    }


class Counting(Threads):
    def __init__(self, after_each=lambda: None):
        super().__init__(2)
        self.tasks, self.after_each = 0, after_each

    def run(self, tasks, receive):
        self.tasks += len(tasks)
        super().run(tasks, lambda *result: (receive(*result), self.after_each()))


def test_draws_do_not_depend_on_the_workers_and_more_extend_the_stream(tmp_path):
    before, seen = listening(), set()
    one = draw(Threads(1))
    assert_array_equal(draw(Counting(lambda: seen.update(listening()))), one)
    assert seen == before  # threads open no port
    assert_array_equal(draw(Threads(2), 1500), one[:1500])
    assert not np.array_equal(draw(Threads(1), seed=2), one)
    with open_workers(Dask(cluster="local"), 2, tmp_path) as workers:
        assert_array_equal(draw(workers), one)
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}


def test_a_running_scheduler_gives_the_same_answers_even_if_a_worker_is_killed(rng, tmp_path):
    x = rng.normal(size=(100, 2)) + 0.6 * (np.arange(100) > 50)[:, None]
    with dask.config.set(num_workers=1):
        sequential = ts.stability_test(x)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        assert ts.stability_test(x).identical(sequential)
        assert ts.rank_test(np.tile(x, 70)).statistic[-1] == ts.rank_test(x[:, 1]).statistic
        victims = list(client.run(os.getpid).values())[:1]

        class Killing(ShardStore):
            def save(self, *shard):
                super().save(*shard)
                while victims:
                    os.kill(victims.pop(), signal.SIGKILL)

        with open_workers(Dask(address=cluster.scheduler_address), 1, tmp_path) as workers:
            assert_array_equal(
                draw(workers, 100_000, store=Killing(tmp_path)), draw(Threads(2), 100_000)
            )
        assert not victims


def test_an_unreachable_scheduler_and_absent_workers_are_errors(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        settings = Dask(address=f"tcp://127.0.0.1:{closed.getsockname()[1]}", timeout=1)
        with (
            pytest.raises(ts.InputError, match="No dask scheduler answered.*within 1 s"),
            open_workers(settings, 1, tmp_path) as workers,
        ):
            draw(workers)
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        Client(cluster) as client,
        pytest.raises(ts.InputError, match="No dask worker.*1 s"),
    ):
        draw(Distributed(lambda: client, timeout=1))


def test_saved_shards_are_reused_and_damaged_ones_redrawn(tmp_path):
    store, workers = ShardStore(tmp_path), Counting()
    first = draw(workers, 3 * NULL.shard_size, store=store)
    (damaged,) = tmp_path.glob("*/1.npy")
    damaged.write_bytes(damaged.read_bytes()[:-100])
    more = draw(workers, 5 * NULL.shard_size, store=store)
    assert workers.tasks == 3 + 1 + 2
    assert_array_equal(more[: len(first)], first)


def test_two_jobs_that_need_one_null_simulate_it_once(tmp_path):
    workers = [Counting(lambda: time.sleep(0.02)) for _ in range(2)]
    jobs = [
        threading.Thread(target=draw, args=(threads, 6 * NULL.shard_size, 1, ShardStore(tmp_path)))
        for threads in workers
    ]
    for action in ("start", "join"):
        for job in jobs:
            getattr(job, action)()
    assert sorted(threads.tasks for threads in workers) == [0, 6]


def test_a_full_disk_leaves_no_half_shard(tmp_path, monkeypatch):
    write = Path.write_bytes

    def filling(path, content):
        write(path, content)
        if len(list(tmp_path.glob("*/[0-9].npy"))) == 2:
            os.truncate(path, 200)
            raise OSError(28, "No space left on device")

    with (
        monkeypatch.context() as patch,
        pytest.raises(ts.InputError, match="No space left.*finished work is kept"),
    ):
        patch.setattr(Path, "write_bytes", filling)
        draw(Threads(1), store=ShardStore(tmp_path))
    assert sorted(path.name for path in tmp_path.glob("*/*.npy")) == ["0.npy", "1.npy"]
    assert_array_equal(draw(Threads(1), store=ShardStore(tmp_path)), draw(Threads(1)))


def test_draws_are_stored_once_and_read_back(rng, tmp_path):
    long, short = rng.normal(size=(90, 4)), rng.normal(size=(30, 3))
    save_draws(tmp_path / "null.nc", [long, None, short, long], 1)
    first, none, second, again = load_draws(tmp_path / "null.nc")
    assert none is None
    assert again is first
    assert_array_equal(first, long)
    assert_array_equal(second, short)


def test_p_values_and_critical_values_agree(rng):
    draws = rng.normal(size=999)
    null, observed = NullDistribution(draws, 0.05), np.r_[draws, draws + 1e-9, 99]
    assert_array_equal(null.p_value(observed), [(1 + (draws >= x).sum()) / 1000 for x in observed])
    assert_array_equal(null.p_value(observed) <= 0.05, observed > null.critical)
    covered = [NullDistribution(rng.random(999), 0.05).borderline(0.95) for _ in range(1000)]
    assert 0.93 < np.mean(covered) < 0.98


@pytest.mark.parametrize("rate", [0, 0.02, 0.1, 0.6])
def test_stopping_follows_ding_gandy_and_hahn(rng, rate):
    exceeds, n = rng.random(5000) < rate, np.arange(1, 5001)
    settled = ((n + 1) * binom.pmf(exceeds.cumsum(), n, 0.05) <= 0.005) & (n >= 20)
    assert settled.any()
    assert stopping_point(exceeds, 0.05, 0.005) == n[settled][0]


def test_saved_draws_are_not_shared_between_versions_of_numpy(monkeypatch):
    def key():
        return SnhtNull(np.ones(50, bool), 5, None).key

    before = key()
    assert key() == before
    monkeypatch.setattr(np, "__version__", "99")
    assert key() != before


def test_any_thread_can_limit_blas_and_the_limit_is_lifted_afterwards():
    def counts():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    def counts_while_limited():
        with one_blas_thread():
            return counts()

    before = counts()
    if max(before, default=1) == 1:
        pytest.skip("BLAS has only one thread here")
    with ThreadPoolExecutor(1) as other_thread:
        for _ in range(2):
            assert set(counts_while_limited()) == {1}
            assert set(other_thread.submit(counts_while_limited).result()) == {1}
            assert counts() == before

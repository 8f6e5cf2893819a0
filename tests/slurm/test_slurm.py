"""Both ways of using a cluster, against the real SLURM of tests/slurm/with-slurm."""

import stat
import subprocess

import numpy as np
import pytest
from helpers import EXAMPLES, run_config, trend_config
from numpy.testing import assert_array_equal

import trendscope as ts
from trendscope.core.storage import load_dataset
from trendscope.simulation.cluster import Dask, open_workers
from trendscope.simulation.workers import results_of

pytestmark = pytest.mark.slurm
OPTIONS = {"scheduler_options": {"host": "127.0.0.1"}, "worker_extra_args": ["--host", "127.0.0.1"]}


def submitted():
    return set(
        subprocess.check_output(
            ["squeue", "--noheader", "--states=all", "--format=%i"], text=True
        ).split()
    )


def assert_as_on_a_laptop(folder):
    expected = ts.trend_test(ts.read(EXAMPLES / "australia_annual.csv", variable="Victoria"))
    assert load_dataset(folder / "results/a/result.nc").equals(expected)


def test_each_rule_as_a_slurm_job(tmp_path):
    before = submitted()
    run_config(
        tmp_path,
        trend_config(),
        "--profile",
        "slurm",
        "--seconds-between-status-checks",
        1,
        "--slurm-init-seconds-before-status-checks",
        1,
    )
    assert len(submitted() - before) == 7
    assert_as_on_a_laptop(tmp_path)


def test_dask_workers_as_slurm_jobs(tmp_path):
    before = submitted()
    run_config(
        tmp_path, trend_config() | {"dask": {"cluster": "slurm", "workers": 2, "options": OPTIONS}}
    )
    assert len(submitted() - before) == 2
    assert_as_on_a_laptop(tmp_path)
    assert not list(tmp_path.rglob("keys-*"))


def test_the_workers_use_tls_with_private_keys(tmp_path):
    with open_workers(Dask(cluster="slurm", options=OPTIONS), 1, tmp_path) as workers:
        assert_array_equal(results_of(workers, [lambda: np.arange(2)]), [[0, 1]])
        assert all(
            address.startswith("tls://127.0.0.1") for address in workers._connect().nthreads()
        )
        secrets = [*tmp_path.glob("keys-*"), *tmp_path.glob("keys-*/*")]
        assert len(secrets) > 1
        assert not any(path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO) for path in secrets)


@pytest.mark.parametrize(
    ("queue", "message"),
    [("closed", "No dask worker was there for 3 s"), ("absent", "could not be submitted")],
)
def test_workers_that_never_start(tmp_path, queue, message):
    dask = {"cluster": "slurm", "timeout": 3, "options": OPTIONS | {"queue": queue}}
    done = run_config(tmp_path, trend_config() | {"dask": dask}, succeeds=False)
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not subprocess.check_output(["squeue", "--noheader", "--states=pending"])

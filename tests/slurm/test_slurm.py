"""Both ways of using a cluster, against the real SLURM of tests/slurm/with-slurm."""

import os
import stat
import subprocess
import time

import numpy as np
import pytest
from helpers import (
    EXAMPLES,
    TRENDSCOPE,
    command,
    grid_config,
    run_config,
    simulated_grid,
    trend_config,
    with_startup_code,
    write_config,
)
from numpy.testing import assert_array_equal

import trendscope as ts
from trendscope.core.files.storage import load_dataset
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


def job_field(job, field):
    query = ["squeue", "--noheader", "--states=all", f"--jobs={job}", f"--format={field}"]
    return subprocess.check_output(query, text=True).strip()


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
        forked=False,
    )
    assert len(submitted() - before) == 7
    assert_as_on_a_laptop(tmp_path)


def test_dask_workers_as_slurm_jobs_under_a_path_with_spaces(tmp_path):
    before, tmp_path = submitted(), tmp_path / "it's my project"
    dask = {"cluster": "slurm", "workers": 2, "options": OPTIONS}
    run_config(tmp_path, trend_config() | {"dask": dask}, forked=False)
    assert [job_field(job, "%l") for job in submitted() - before] == ["4:00:00"] * 2
    assert list(tmp_path.glob("results/_logs/dask/*.err"))
    assert_as_on_a_laptop(tmp_path)
    assert not list(tmp_path.rglob("keys-*"))


def test_the_blocks_of_a_batch_run_on_the_queues_workers(tmp_path, rng):
    grid = simulated_grid(rng, rows=12, columns=20)
    config = grid_config(tmp_path, grid, prepare={"deseasonalise": True})
    # Each process that works on a block says so, and whether it belongs to a job of the queue.
    witness = (
        "import os, sys, threading\n"
        "def said(frame, event, argument):\n"
        "    if event == 'call' and frame.f_code.co_name == '_block_outcomes':\n"
        f"        with open({str(tmp_path / 'who')!r}, 'a') as file:\n"
        "            print(os.environ.get('SLURM_JOB_ID'), file=file)\n"
        "threading.setprofile(said)\n"
        "sys.setprofile(said)\n"
    )
    config["dask"], before = {"cluster": "slurm", "workers": 2, "options": OPTIONS}, submitted()
    arguments = ["run", write_config(tmp_path, config), "--directory", tmp_path, "--until", "test"]
    done = command(*arguments, env=with_startup_code(tmp_path, witness))
    assert done.returncode == 0, done.stderr
    assert set() < set((tmp_path / "who").read_text().split()) <= submitted() - before
    expected = ts.trend_test(ts.prepare(grid, deseasonalise=True))
    assert load_dataset(tmp_path / "results/a/result.nc").equals(expected)


def test_the_workers_use_tls_with_private_keys(tmp_path):
    with open_workers(Dask(cluster="slurm", options=OPTIONS), 1, tmp_path) as workers:
        assert_array_equal(results_of(workers, [lambda: np.arange(2)]), [[0, 1]])
        assert all(
            address.startswith("tls://127.0.0.1") for address in workers._connect().nthreads()
        )
        secrets = [*tmp_path.glob("keys-*"), *tmp_path.glob("keys-*/*")]
        assert len(secrets) > 1
        assert not any(path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO) for path in secrets)


def test_a_sites_settings_stand(tmp_path, monkeypatch):
    (tmp_path / "jobqueue.yaml").write_text(
        "jobqueue: {slurm: {cores: 2, processes: 1, memory: 3GiB, walltime: '00:30:00',"
        " scheduler-options: {host: 127.0.0.1}, worker-extra-args: [--host, 127.0.0.1]}}"
    )
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path))
    before = submitted()
    config = trend_config() | {"dask": {"cluster": "slurm", "workers": 1}}
    run_config(tmp_path, config, "--until", "simulate", forked=False)
    (job,) = submitted() - before
    assert job_field(job, "%l %C %m") == "30:00 2 3G"


def test_a_worker_whose_job_ends_is_replaced(tmp_path):
    before, received = submitted(), []

    def receive(index, job):
        if not received:
            subprocess.run(["scancel", job], check=True)
        received.append(job)

    with open_workers(Dask(cluster="slurm", options=OPTIONS, timeout=60), 1, tmp_path) as workers:
        workers.run([lambda: time.sleep(0.5) or os.environ["SLURM_JOB_ID"]] * 8, receive)
    assert len(received) == 8 and set(received) == submitted() - before and len(set(received)) == 2


def test_a_killed_launcher_leaves_nothing_in_the_queue(tmp_path):
    config = trend_config(draws=20_000_000)
    config["dask"] = {"cluster": "slurm", "workers": 1, "options": OPTIONS}
    arguments = ["run", write_config(tmp_path, config), "--directory", tmp_path]
    before = submitted()
    with subprocess.Popen([*TRENDSCOPE, *arguments], stderr=subprocess.DEVNULL) as run:
        while not any(tmp_path.glob("results/_nulls/*/[0-9]*.npy")):
            assert run.poll() is None
            time.sleep(0.05)
        run.kill()
    (job,), deadline = submitted() - before, time.monotonic() + 45
    while job_field(job, "%T") == "RUNNING" and time.monotonic() < deadline:
        time.sleep(0.5)
    assert job_field(job, "%T") != "RUNNING"


@pytest.mark.parametrize(
    ("queue", "message"),
    [("closed", "for 3 s. The jobs still wait in the queue"), ("absent", "could not be submitted")],
)
def test_workers_that_never_start(tmp_path, queue, message):
    dask = {"cluster": "slurm", "timeout": 3, "options": OPTIONS | {"queue": queue}}
    done = run_config(tmp_path, trend_config() | {"dask": dask}, succeeds=False, forked=False)
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not subprocess.check_output(["squeue", "--noheader", "--states=pending"])

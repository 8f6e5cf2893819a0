"""Stopping a run, and running where a cluster lacks what a laptop has."""

import errno
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from helpers import (
    TRENDSCOPE,
    all_end,
    command,
    quick_config,
    trend_config,
    with_startup_code,
    write_config,
)

import trendscope as ts
from trendscope.pipeline.environment import one_run_at_a_time


def no_flock(number):
    return (
        f"import fcntl\ndef flock(*_): raise OSError({number}, 'no locks')\nfcntl.flock = flock\n"
    )


@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_no_worker_outlives_its_run(tmp_path, how):
    config = trend_config(draws=20_000_000) | {"dask": {"cluster": "local", "workers": 1}}
    arguments = ["run", write_config(tmp_path, config), "--directory", tmp_path]
    with (
        (tmp_path / "said").open("w") as said,
        subprocess.Popen(
            [*TRENDSCOPE, *arguments], stdout=said, stderr=said, start_new_session=True
        ) as run,
    ):
        while not any(tmp_path.glob("results/_nulls/*/[0-9]*.npy")):
            assert run.poll() is None
            time.sleep(0.05)
        below = psutil.Process(run.pid).children(recursive=True)
        if how == "kill":
            run.kill()
        else:
            os.killpg(run.pid, signal.SIGINT)
        status = run.wait(30)
    assert len(below) >= 2 and all_end(below)
    lines = [line for line in (tmp_path / "said").read_text().splitlines() if line[:1] != "["]
    if how == "ctrl-c":
        assert (status, lines) == (130, ["Stopped. Finished work is kept."])


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_live_run_is_respected_and_a_dead_one_is_not(tmp_path, monkeypatch, number):
    def flock(*_):
        raise OSError(number, "no locks")

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr("trendscope.core.files.locks.HEARTBEAT_SECONDS", 0.1)
    with one_run_at_a_time(tmp_path):
        time.sleep(0.1)
        with pytest.raises(ts.InputError, match="Another run"), one_run_at_a_time(tmp_path):
            pass
    for name in ("lock", "heartbeat"):
        (tmp_path / "results/_work" / name).write_text("1\nanother-node\n")
    with one_run_at_a_time(tmp_path):
        time.sleep(0.1)
        assert "another-node" not in (tmp_path / "results/_work/heartbeat").read_text()


def test_without_flock_a_dead_holders_shards_are_not_waited_for(tmp_path):
    code = """
from pathlib import Path
from types import SimpleNamespace
from trendscope.simulation.shards import ShardStore
Path("k-1").mkdir()
Path("k-1/lock").write_text("1\\nanother-node\\n")
with ShardStore(Path()).claim([SimpleNamespace(key="k")], 1):
    print("claimed")
"""
    done = subprocess.run(
        [sys.executable, "-c", no_flock(errno.ENOSYS) + code],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.stdout == "claimed\n", done.stderr


#: As root, permissions stop nothing. So numba is told that no folder for its cache can be written.
READ_ONLY = """
import numba.core.caching
def refuse(self): raise PermissionError
numba.core.caching._CacheLocator.ensure_cache_path = refuse
"""


def test_kernels_run_where_no_cache_can_be_written():
    code = (
        "import trendscope as ts; print(ts.snht(list(range(40)), 5, 'independent').reject.item())"
    )
    done = command("-c", READ_ONLY + code, program=[sys.executable])
    assert done.stdout == "True\n", done.stderr


def test_a_run_needs_neither_a_home_nor_locks(tmp_path):
    path = write_config(tmp_path, quick_config(tmp_path))
    env = with_startup_code(tmp_path, no_flock(errno.ENOLCK))
    env |= {"HOME": str(path / "no home"), "XDG_CACHE_HOME": ""}
    done = command("run", path, "--directory", tmp_path, env=env)
    assert done.returncode == 0, done.stderr

"""Whatever is missing or damaged under results/ is made again, and a signal always stops a run."""

import logging
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import jobs_of, quick_config, run_config
from numpy.testing import assert_array_equal

from trendscope.core.files.checked_arrays import load_checked, save_checked
from trendscope.pipeline import checksums, integrity, shutdown
from trendscope.pipeline.terminal import Progress

RESULTS = Path("results")


def test_a_run_makes_damaged_outputs_again(tmp_path):
    undrawable = "\U0003134a\U00018cd5\U00010fb0"  # so rare that no common font has them all
    config = quick_config(tmp_path, a={"figures": 1, "title": undrawable})
    results = tmp_path / "results"
    assert "No installed font" in run_config(tmp_path, config).stdout
    assert "No installed font" in (results / "report.html").read_text(encoding="utf-8")
    made = {path: path.read_bytes() for path in results.glob("[a-z]*/**/[!.]*.*")}
    del made[results / "a/result.nc"]

    next(results.glob("a/figures/*.png")).unlink()
    for name in ("report.html", "a/tables/overview.csv"):
        (results / name).unlink()
    os.truncate(results / "_work/fits/a.json", 3)
    (results / "a/findings.csv").write_text("my own remarks")
    (results / "_work/fingerprints.json").write_text("[1]")
    done = run_config(tmp_path, config)
    assert jobs_of(done) == ["figures a", "fit_noise a", "report", "test a"]
    assert "damaged or edited" in done.stderr and "_work/fits/a.json" in done.stderr
    assert {path: path.read_bytes() for path in made} == made
    assert (results / "report.html").exists()
    assert (results / "_changed/a/findings.csv").read_text() == "my own remarks"


@pytest.fixture
def figure(tmp_path, monkeypatch):
    """A file in a recorded folder, beside a recorded file and one without a record."""
    monkeypatch.chdir(tmp_path)
    (RESULTS / "a/figures").mkdir(parents=True)
    for name in ("figures/1.png", "figures/2.png", "result.nc", "null.nc"):
        (RESULTS / "a" / name).write_text("content")
    integrity.record_outputs(RESULTS, ["results/a/figures", "results/a/result.nc"])
    return RESULTS / "a/figures/1.png"


@pytest.mark.parametrize("content", [None, "", "cont", "rubbish", "content and more"])
def test_each_kind_of_damage_is_found(figure, content):
    before = figure.stat()
    assert integrity.damaged_outputs(RESULTS) == {}
    if content is None:
        figure.unlink()
    else:
        figure.write_text(content)
        os.utime(figure, ns=(before.st_atime_ns, before.st_mtime_ns))
    changed = [] if content is None else [figure]
    assert integrity.damaged_outputs(RESULTS) == {"results/a/figures": changed}


def test_added_touched_and_unrecorded_files_are_no_damage(figure):
    figure.touch()
    figure.with_name("mine.png").write_text("mine")
    (RESULTS / "a/null.nc").write_text("from an earlier release")
    assert integrity.damaged_outputs(RESULTS) == {}


def test_untouched_outputs_are_not_read_again(figure, monkeypatch):
    monkeypatch.setattr(checksums, "_MIN_AGE", -1)
    integrity.damaged_outputs(RESULTS)
    monkeypatch.setattr(checksums, "file_sha256", lambda path: pytest.fail(f"{path} was read"))
    assert integrity.damaged_outputs(RESULTS) == {}


def test_saved_draws_with_one_wrong_byte_or_name_are_not_used(tmp_path, rng):
    draws, path = rng.normal(size=100), tmp_path / "0.npy"
    save_checked(path, draws)
    assert_array_equal(load_checked(path), draws)
    assert_array_equal(np.load(path), draws)
    content = bytearray(path.read_bytes())
    (tmp_path / "1.npy").write_bytes(content)
    content[500] ^= 1
    path.write_bytes(content)
    assert load_checked(path) is None and load_checked(tmp_path / "1.npy") is None


def lose_an_interrupt(number=signal.SIGINT):
    with suppress(KeyboardInterrupt):
        signal.raise_signal(number)


@pytest.fixture
def no_children(monkeypatch):
    """Hide the processes that other tests have left, so that stopping does not end them."""
    listed, others = shutdown.psutil.Process.children, shutdown.psutil.Process().children(True)

    def children(self, recursive):
        return [child for child in listed(self, recursive) if child not in others]

    monkeypatch.setattr(shutdown.psutil.Process, "children", children)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_no_job_starts_after_an_interrupt_that_was_lost(tmp_path, no_children, number):
    progress, started = Progress(tmp_path, shown=False, dry=False), []
    with pytest.raises(KeyboardInterrupt), shutdown.stop_on_signal():
        signal.signal(signal.SIGTERM, lambda *_: None)  # as Snakemake's scheduler does
        progress.filter(logging.makeLogRecord({"levelno": logging.INFO}))
        lose_an_interrupt(number)
        progress.filter(logging.makeLogRecord({"event": "job_started", "levelno": logging.INFO}))
        started.append("job")
    assert not started


def test_a_job_that_starts_just_after_the_signal_is_ended(no_children):
    with pytest.raises(KeyboardInterrupt), shutdown.stop_on_signal():
        lose_an_interrupt()
        code = "import time; time.sleep(60)"
        job = subprocess.run([sys.executable, "-c", code, ".snakemake/scripts/job.py"])
    assert job.returncode == -signal.SIGTERM


def test_a_later_signal_is_not_ignored(no_children, monkeypatch):
    monkeypatch.setattr(shutdown, "_GRACE_SECONDS", 0)
    steps = []
    with pytest.raises(KeyboardInterrupt), shutdown.stop_on_signal():
        lose_an_interrupt()
        steps.append("first signal")
        signal.raise_signal(signal.SIGINT)
        steps.append("second signal")
    assert steps == ["first signal"]

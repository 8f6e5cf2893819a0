"""Clocks and memory gauges, and the one form in which results are printed."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]


def best_of(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of a few runs in seconds, after one that warms caches and compiles."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def process_cost(*arguments: object) -> tuple[float, float]:
    """The seconds and peak megabytes of a Python command, its children included."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(
                    peak,
                    sum(
                        member.memory_info().rss
                        for member in [process, *process.children(recursive=True)]
                    ),
                )
            time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"This failed: {arguments}")
    return time.perf_counter() - start, peak / 1e6


def workflow_cost(folder: Path, config: dict | str | None, *flags: str) -> tuple[float, float]:
    if isinstance(config, dict):
        folder.mkdir(exist_ok=True)
        (folder / "config.json").write_text(json.dumps(config))
        config = str(folder / "config.json")
    return process_cost(
        "-m",
        "trendscope",
        "run",
        *filter(None, [config]),
        "--directory",
        folder,
        "--cores",
        2,
        *flags,
    )


def show(
    name: str, value: float, unit: str, most: float | None = None, least: float | None = None
) -> None:
    target = f"at most {most:g}" if most else f"at least {least:g}" if least else ""
    missed = (most and value > most) or (least and value < least)
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"| {name} | {figure} {unit} | {target}{', MISSED' if missed else ''} |", flush=True)

"""The library's speed, on simulated data and on one core unless a row says otherwise."""

from functools import partial

import dask
import numpy as np
from timing import best_of, process_cost, show

import trendscope as ts
from trendscope.methods.breaks.contrasts import window_statistics
from trendscope.studies.networks import simulate_network

rng = np.random.default_rng(1)


def normals(count: int) -> float:
    """The baseline: NumPy's time to draw this many float32 normals, into one buffer."""
    buffer = np.empty(1_000_000, np.float32)
    return best_of(
        lambda: [
            rng.standard_normal(dtype=np.float32, out=buffer) for _ in range(round(count / 1e6))
        ]
    )


def trend() -> None:
    y, published = rng.normal(size=359), partial(ts.trend_test, noise="published")
    show("Trend test, T = 359, 5000 draws", best_of(lambda: ts.trend_test(y)), "s", 0.2)
    show("The same by the published rule", best_of(lambda: published(y)), "s")
    show(
        "The same, 50,000 draws",
        best_of(lambda: published(y, draws=50_000)) / normals(359 * 50_000),
        "x normals",
        2,
    )
    y = rng.normal(size=1000)
    show("Trend test, T = 1000, 5000 draws", best_of(lambda: ts.trend_test(y)), "s")
    short, long = (
        best_of(lambda y=y: ts.trend_test(y, draws=2000), 1)
        for y in (rng.normal(size=n) for n in (10_000, 100_000))
    )
    show("Trend test, T = 100,000, 2000 draws", long, "s")
    show("The same, against T = 10,000", long / short, "x", 15)


def counts() -> None:
    x = rng.poisson(1000, (500, 50))
    seconds = best_of(lambda: ts.compare_counts(x))
    show("Count comparison, 50 series, T = 500, 5000 draws", seconds, "s")
    show("The same", seconds / normals(500 * 50 * 5000), "x normals", 0.6)


def scaling() -> None:
    y, seconds = rng.normal(size=10_000), []
    for workers in (1, 2):
        with dask.config.set(num_workers=workers):
            seconds.append(best_of(lambda: ts.trend_test(y, draws=50_000), 2))
    show(
        "Two workers against one, T = 10,000, 50,000 draws",
        seconds[0] / seconds[1],
        "x as fast",
        least=1.7,
    )
    code = (
        "import numpy, trendscope; "
        "trendscope.trend_test(numpy.random.default_rng(1).normal(size=10_000), draws={})"
    )
    for draws in (1000, 100_000):
        show(
            f"Peak memory, T = 10,000, {draws:,} draws, two cores",
            process_cost("-c", code.format(draws))[1],
            "MB",
        )


def snht() -> None:
    y = rng.normal(size=36_525)
    show(
        "SNHT, 50 twice-daily years, window 730: independent score",
        1e3 * best_of(lambda: window_statistics(y, 730).pooled_variance),
        "ms",
        20,
    )
    show(
        "The same, as a whole test with Bonferroni's threshold",
        1e3 * best_of(lambda: ts.snht(y, 730, "independent", correction="bonferroni")),
        "ms",
    )
    show(
        "The same, robust",
        best_of(lambda: ts.snht(y, 730, "independent", True, "bonferroni")),
        "s",
        2,
    )
    show("The same, the default test with 1000 draws", best_of(lambda: ts.snht(y, 730)), "s", 5)


def stability() -> None:
    x = rng.normal(size=(20, 500, 5))
    show(
        "Stability, m = 500, p = 5: 1000 permutations",
        best_of(lambda: ts.stability_test(x[0], "none")),
        "s",
        0.35,
    )
    serial = [best_of(lambda data=data: ts.stability_test(data), 1) for data in x]
    show("The same, serial: median of 20 stable data sets", float(np.median(serial)), "s", 1)
    show("The same, the slowest of them", max(serial), "s", 1)


def network() -> None:
    y = simulate_network(rng)[0]
    seconds = best_of(lambda: ts.homogenise_network(y), 1)
    show("Network of 21 stations x 1200 months", seconds, "s", 10)

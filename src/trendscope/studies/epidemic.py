"""The size and power tables of Khismatullina and Vogt's comparison of epidemic curves."""

from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.methods.counts.scores import (
    CountNull,
    interval_sums,
    intervals_for,
    scale_terms,
    scores,
)
from trendscope.noise.overdispersion import overdispersion
from trendscope.simulation.inference import NullDistribution
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.workers import Workers
from trendscope.studies.design import Study
from trendscope.studies.tasks import Cell, run_cells, simulated_shards

KEYS = ["table", "n_times", "n_series", "alpha"]
#: For each table, the height and speed of the first curve. The other curves have those of "size".
_FIRST_CURVE = {"size": (5000, 10), "power_a": (6000, 10), "power_b": (5000, 9)}
_SIGMA = 15  # the overdispersion: a count's variance is sigma squared times its mean
_DRAWS = 50_000
_PUBLISHED_RUNS = 5000  # the paper also used this many draws for each critical value


def epidemic_tables(
    study: Study, seed: int, workers: Workers, folder: Path | None = None
) -> pd.DataFrame:
    """Return the rejection rate of each cell at each alpha, beside the published rate if given.

    `joint_error` is the standard error of the difference between the two. It covers the sampling of
    the runs and the Monte Carlo error of the critical values, both here and in the paper.
    """
    published = read_published(Path(study.published)) if study.published else None
    cells: list[Cell] = []
    nulls = []
    for name, length, n in product(_FIRST_CURVE, study.lengths, study.series):
        cells.append({"table": name, "n_times": length, "n_series": n})
        intervals = intervals_for(length, 7, 4)
        nulls.append(CountNull(np.ones(length, bool), intervals, np.ones(n), None, True))
    null_draws = Sampler(workers).draw(nulls, seed, _DRAWS)
    shards = [simulated_shards(_simulate_statistics, cell, study.runs, seed) for cell in cells]
    outcomes = run_cells(shards, workers, folder)
    rows = []
    for cell, draws, statistics in zip(cells, null_draws, outcomes, strict=True):
        for alpha in study.alphas:
            rate = _rejection_rate(cell, statistics, draws, alpha)
            # The true level of a critical value from B draws has variance alpha (1 - alpha) / B.
            level_sd = np.sqrt(alpha * (1 - alpha) * (1 / _DRAWS + 1 / _PUBLISHED_RUNS))
            levels = [max(alpha + k * level_sd, alpha / 4) for k in (-2, 2)]
            rates = [_rejection_rate(cell, statistics, draws, level) for level in levels]
            run_variance = max(rate * (1 - rate), 1 / study.runs)
            sampling_variance = run_variance * (1 / study.runs + 1 / _PUBLISHED_RUNS)
            error = np.sqrt(sampling_variance + (np.ptp(rates) / 4) ** 2)
            estimate = {"rate": round(rate, 4), "joint_error": round(error, 4)}
            rows.append(cell | {"alpha": alpha, "runs": study.runs} | estimate)
    table = pd.DataFrame(rows)
    if published is None:
        return table
    table = table.merge(published, "left", KEYS)
    return table.assign(z=((table["rate"] - table["published"]) / table["joint_error"]).round(2))


def read_published(path: Path) -> pd.DataFrame:
    types = {"rate": float, "alpha": float, "n_times": int, "n_series": int}
    try:
        table = pd.read_csv(path, usecols=[*KEYS, "rate"], dtype=types)
    except ValueError as error:
        raise InputError(
            f"{path} needs the columns {', '.join(KEYS)} and rate, separated by commas: {error}"
        ) from None
    return table.rename(columns={"rate": "published"})


def _rejection_rate(cell: Cell, statistics: Array, draws: Array, alpha: float) -> float:
    """The size or the power of the test in this cell.

    For the size, a run counts if any two curves differ significantly. For the power, it counts if
    the first curve differs from another, and no two others do.
    """
    first, others = (statistics > NullDistribution(draws, alpha).critical).T
    return float(np.mean(first | others if cell["table"] == "size" else first & ~others))


def _simulate_statistics(cell: Cell, rng: np.random.Generator, runs: int) -> Array:
    """Over (run, 2): the largest statistic of the pairs with the first curve, and of the others."""
    length, n = cell["n_times"], cell["n_series"]
    height, speed = np.transpose([_FIRST_CURVE[cell["table"]]] + [_FIRST_CURVE["size"]] * (n - 1))
    day = np.arange(1, length + 1)[:, None]
    mean = height * np.exp(-((speed * day / length - 3) ** 2) / 2) + 1000
    successes = mean[..., None] / (_SIGMA**2 - 1)
    counts = rng.negative_binomial(successes, 1 / _SIGMA**2, (length, n, runs)).astype(float)
    sigma = overdispersion(counts, np.ones(length, bool))
    intervals = intervals_for(length, 7, 4)
    sums = np.ascontiguousarray(interval_sums(counts, intervals).swapaxes(0, 1))
    largest = np.zeros((2, *sums.shape[1:]))
    for i, j in combinations(range(n), 2):
        group = 0 if i == 0 else 1
        largest[group] = np.maximum(largest[group], np.abs(scores(sums[i], sums[j])))
    a, b = scale_terms(intervals, length)
    return (a[:, None] * (largest / sigma - b[:, None])).max(axis=1).T

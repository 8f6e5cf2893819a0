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
#: The height and pace of the first curve. The others have those of "size".
_TABLES = {"size": (5000, 10), "power_a": (6000, 10), "power_b": (5000, 9)}
_SIGMA = 15
_DRAWS = 50_000
_PUBLISHED_RUNS = 5000  # and as many draws for each critical value


def epidemic_tables(
    study: Study, seed: int, workers: Workers, folder: Path | None = None
) -> pd.DataFrame:
    """Each cell's rate, with the standard error of its difference from the published one."""
    published = read_published(Path(study.published)) if study.published else None
    cells: list[Cell] = [
        dict(zip(KEYS, values, strict=False))
        for values in product(_TABLES, study.lengths, study.series)
    ]
    nulls = [
        CountNull(
            np.ones(c["n_times"], bool),
            intervals_for(c["n_times"], 7, 4),
            np.ones(c["n_series"]),
            None,
            True,
        )
        for c in cells
    ]
    draws = Sampler(workers).draw(nulls, seed, _DRAWS)
    rows = []
    shards = [simulated_shards(_shard, cell, study.runs, seed) for cell in cells]
    for cell, null, found in zip(cells, draws, run_cells(shards, workers, folder), strict=True):
        for alpha in study.alphas:
            rate = _rate(cell, found, NullDistribution(null, alpha).critical)
            # The true level of a critical value scatters by sqrt(alpha (1 - alpha) / B).
            scatter = np.sqrt(alpha * (1 - alpha) * (1 / _DRAWS + 1 / _PUBLISHED_RUNS))
            nearby = [
                _rate(
                    cell,
                    found,
                    NullDistribution(null, max(alpha + k * scatter, alpha / 4)).critical,
                )
                for k in (-2, 2)
            ]
            sampling = max(rate * (1 - rate), 1 / study.runs) * (
                1 / study.runs + 1 / _PUBLISHED_RUNS
            )
            error = np.sqrt(sampling + (np.ptp(nearby) / 4) ** 2)
            rows.append(
                cell
                | {
                    "alpha": alpha,
                    "runs": study.runs,
                    "rate": round(rate, 4),
                    "joint_error": round(error, 4),
                }
            )
    table = pd.DataFrame(rows)
    if published is None:
        return table
    table = table.merge(published, "left", KEYS)
    return table.assign(z=((table["rate"] - table["published"]) / table["joint_error"]).round(2))


def read_published(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            path,
            usecols=[*KEYS, "rate"],
            dtype={"rate": float, "alpha": float, "n_times": int, "n_series": int},
        )
    except ValueError as error:
        raise InputError(
            f"{path} needs the columns {', '.join(KEYS)} and rate, separated by commas: {error}"
        ) from None
    return table.rename(columns={"rate": "published"})


def _rate(cell: Cell, statistics: Array, critical: float) -> float:
    """Size: any difference. Power: the first curve differs from another, and no two others do."""
    first, others = (statistics > critical).T
    return float(np.mean(first | others if cell["table"] == "size" else first & ~others))


def _shard(cell: Cell, rng: np.random.Generator, runs: int) -> Array:
    """For each run, the largest statistic among the first curve's pairs, and among the others."""
    length, n = cell["n_times"], cell["n_series"]
    height, pace = np.transpose([_TABLES[cell["table"]], *[_TABLES["size"]] * (n - 1)])
    mean = (
        height * np.exp(-((pace * np.arange(1, length + 1)[:, None] / length - 3) ** 2) / 2) + 1000
    )
    counts = rng.negative_binomial(
        mean[..., None] / (_SIGMA**2 - 1), 1 / _SIGMA**2, (length, n, runs)
    ).astype(float)
    sigma, intervals = overdispersion(counts, np.ones(length, bool)), intervals_for(length, 7, 4)
    sums = np.ascontiguousarray(interval_sums(counts, intervals).swapaxes(0, 1))
    widest = np.zeros((2, *sums.shape[1:]))
    for i, j in combinations(range(n), 2):
        np.maximum(widest[min(i, 1)], np.abs(scores(sums[i], sums[j])), out=widest[min(i, 1)])
    a, b = scale_terms(intervals, length)
    return (a[:, None] * (widest / sigma - b[:, None])).max(axis=1).T

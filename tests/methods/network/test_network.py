from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import trendscope as ts
from trendscope.methods.network.segmentation import segment
from trendscope.studies.networks import score_breaks, simulate_network


def test_segmentation_is_the_best_of_all(rng):
    for _ in range(30):
        y, w = (
            rng.normal(size=14) + 2 * rng.integers(0, 2, 14).cumsum() % 4,
            rng.uniform(0.5, 1, 14),
        )

        def cost(breaks, y=y, w=w):
            parts = [slice(*ends) for ends in pairwise([0, *breaks, 14])]
            return 1.5 * len(breaks) + sum(
                w[p] @ (y[p] - np.average(y[p], weights=w[p])) ** 2 for p in parts
            )

        allowed = [
            b
            for k in range(4)
            for b in combinations(range(3, 12), k)
            if np.diff(b).min(initial=3) >= 3
        ]
        assert segment(y, w, 1.5, 3) == list(min(allowed, key=cost))


def test_scoring_counts_hits_and_false_reports():
    shifts, detected = np.zeros((2, 200, 1))
    shifts[[20, 80, 150], 0], detected[[32, 85, 163], 0] = [1, 0.2, -0.5], 1
    assert list(score_breaks(detected, shifts)) == [1, 2, 1, 3]


def test_noaas_benchmark(shared):
    truth, counts = pd.read_csv(shared / "data/network/true_breaks.csv"), 0
    for number, rows in truth.groupby("network"):
        y = ts.read(shared / f"data/network/network{number}.csv")
        shifts = np.zeros(y.shape)
        shifts[rows["last_time_before"], y.indexes["series"].get_indexer(rows["station"])] = rows[
            "size"
        ]
        counts += score_breaks(ts.homogenise_network(y).is_break.values, shifts)
    hits, large, false, reported = counts
    assert hits / large >= 0.93
    assert false / reported <= 0.08


def test_simulated_networks_keep_their_trend(rng):
    counts = 0
    for _ in range(4):
        y, shifts = simulate_network(rng, breaks_each=6)
        result = ts.homogenise_network(y, adjust="none")
        counts += score_breaks(result.is_break.values, shifts)
        assert np.abs((result["shift"] - shifts).cumsum("time").mean("series")).max() < 0.25
    assert counts[0] / counts[1] >= 0.93
    assert counts[2] / counts[3] <= 0.08


def test_the_break_is_blamed_on_its_station_and_a_stranger_is_untested(rng):
    y = simulate_network(rng, 6, 400, 0)[0]
    y[200:, 2] += 2
    y[:100, 0], y[300:, 1], y[:, 5] = np.nan, np.nan, rng.normal(size=400)
    result = ts.homogenise_network(y, alpha=0.005)
    assert np.argwhere(result.is_break.values == 1).tolist() == [[200, 2]]
    assert result.adjusted[:200, 2].mean() - y[:200, 2].mean() == pytest.approx(2, abs=0.2)
    assert result.is_break[:, 5].isnull().all()
    assert "neighbours" in result.series_status.values[5]
    assert_array_equal(result.adjusted[:, 5], y[:, 5])


def test_real_stations_with_unequal_spans(shared):
    y = ts.read(shared / "data/stations/*data.txt", variable="tmax")
    y.loc[{"series": "Oxford", "time": slice("1970", None)}] += 1.5
    result = ts.homogenise_network(y)
    assert (result.series_status == "ok").all()
    assert_array_equal(result.adjusted.isnull(), y.isnull())
    assert_allclose(
        result["shift"].sel(series="Oxford", time=slice("1969-10", "1970-04")).sum(), 1.5, atol=0.25
    )


def test_one_faulty_value_neither_drops_a_station_nor_is_hidden(rng):
    y = simulate_network(rng, 6, 240, 0)[0]
    y[120:, 0] += 2
    y[50, 0] = -99.9
    result = ts.homogenise_network(y)
    assert result.is_break[118:123, 0].sum() == 1
    assert result.difference[50, 0] < -90

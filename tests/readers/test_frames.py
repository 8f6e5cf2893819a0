import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import trendscope as ts


@pytest.fixture
def wide(rng):
    index = pd.date_range("2001", periods=30, freq="MS", name="date")
    return pd.DataFrame(rng.normal(size=(30, 2)), index, ["north", "south"])


def long(wide):
    return wide.reset_index().melt("date", var_name="station", value_name="rain")


@pytest.mark.parametrize(
    "dress",
    [
        lambda wide: wide.reset_index(),
        lambda wide: (
            wide.reset_index().rename(columns={"date": "when"}).sample(frac=1, random_state=1)
        ),
        lambda wide: wide.reset_index().astype({"date": str}),
        lambda wide: wide.to_period("M").reset_index(),
        lambda wide: wide.tz_localize("Europe/Vienna").reset_index(),
        lambda wide: wide.assign(year=wide.index.year, month=wide.index.month).reset_index(
            drop=True
        ),
        long,
        lambda wide: long(wide).astype({"station": "category"}),
        lambda wide: long(wide).set_index("date"),
        lambda wide: long(wide).set_index(["station", "date"]),
        lambda wide: long(wide).set_index(["date", "station"])["rain"],
    ],
)
def test_a_frame_laid_out_like_a_file_gives_the_same_series(wide, dress):
    for data in (ts.prepare(dress(wide)), ts.rank_test(dress(wide)).observations):
        assert_array_equal(data.time, wide.index)
        assert list(data.series) == ["north", "south"]
        assert_array_equal(data, wide)


def test_a_measurement_with_the_name_of_a_time_stays_a_series(rng):
    frame = pd.DataFrame(
        {"time": rng.normal(30, 1, 40), "T": rng.normal(size=40), "n": np.arange(40)}
    )
    assert list(ts.prepare(frame).series) == ["time", "T", "n"]


def test_a_frame_that_needs_an_option_says_where_to_give_it(wide):
    frame = long(wide).assign(wind=1.5)
    with pytest.raises(ts.InputError, match=r"`variable`.*trendscope.read\(frame"):
        ts.rank_test(frame)
    assert_array_equal(ts.read(frame, variable="rain"), wide)

import warnings

import numpy as np
import pytest
from helpers import ar_noise, dated

import trendscope as ts


@pytest.mark.parametrize(
    ("method", "options", "coefficient", "remedy"),
    [
        ("trend_test", {"noise": "published"}, -0.9, "noise: auto"),
        ("snht", {"window": 20, "noise": "independent"}, 0.6, "noise: auto"),
        ("stability_test", {"dependence": "none"}, 0.8, "dependence: serial"),
        ("rank_test", {}, 0.7, "noise: auto"),
    ],
)
def test_data_where_a_test_is_too_liberal_get_a_warning(rng, method, options, coefficient, remedy):
    with pytest.warns(ts.ErrorRateWarning, match=f"false alarm in about .*{remedy}") as caught:
        result = getattr(ts, method)(ar_noise(rng, 120, coefficient), **options)
    assert [warning.filename for warning in caught] == [__file__]
    # The caution comes first, unless a second test has heeded it.
    text = ts.summary(result)
    assert "Caution" in text and text.startswith("Caution") != bool(result.get("second_options"))


def test_only_a_doubt_about_an_error_rate_is_a_python_warning(rng):
    seasonal = dated(rng.normal(size=240) + 3 * np.sin(np.arange(240) * np.pi / 6))
    with pytest.warns(ts.ErrorRateWarning, match="seasonal cycle"):
        ts.rank_test(seasonal)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "seasonal cycle" in ts.polynomial_trend(seasonal).warnings.item()
        ts.trend_test(ar_noise(rng, 120, 0.3), draws=200)
        ts.trend_test(ar_noise(rng, 120, -0.9), calibration="bootstrap", draws=200)


def test_a_batch_warns_once_for_each_kind(rng):
    with pytest.warns(
        ts.ErrorRateWarning, match="The same caution applies to 29 more series"
    ) as caught:
        ts.rank_test(ar_noise(rng, (300, 30), 0.8))
    assert len(caught) == 1

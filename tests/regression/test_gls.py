"""The regression on cosines, against dense formulas in the time domain."""

import numpy as np
import pytest
from helpers import ar_noise
from numpy.testing import assert_allclose
from scipy import fft, optimize, special, stats

from trendscope.regression.gls import Regression
from trendscope.regression.mixture import TMixture
from trendscope.regression.sampling import Sampling
from trendscope.regression.spectra import spectra_for


def regress(y, design, observed, errors=None, family="auto"):
    sampling = Sampling(observed, errors)
    spectra = spectra_for(family, sampling.modelled)
    return Regression(spectra, sampling, y, design)


def test_gaps_and_unequal_errors_agree_with_dense_generalised_least_squares(rng):
    n, time = 60, np.arange(60)
    design = np.column_stack([np.ones(n), time, time >= 25, rng.normal(size=n)])
    errors, observed = rng.uniform(0.5, 2, n), np.ones(n, bool)
    observed[[3, 20, 21, 22, 23, 24, 25, 40]] = False
    y = errors * ar_noise(rng, n, 0.5) + design @ [1, 0.1, 2, -1]
    regression = regress(np.where(observed, y, np.nan)[:, None], design, observed, errors)

    transform, x, y = fft.dct(np.eye(n), norm="ortho", axis=0), design[observed], y[observed]
    evidence, estimates, variances = [], [], []
    for spectrum in regression.spectra.variance:
        covariance = (transform.T * spectrum) @ transform * np.outer(errors, errors)
        precision = np.linalg.inv(covariance[np.ix_(observed, observed)])
        gram = x.T @ precision @ x
        estimates.append(np.linalg.solve(gram, x.T @ precision @ y))
        rss = (y - x @ estimates[-1]) @ precision @ (y - x @ estimates[-1])
        variances.append(np.diag(np.linalg.inv(gram)) * rss / (len(y) - 4))
        determinants = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(gram)[1]
        evidence.append((determinants - (len(y) - 4) * np.log(rss)) / 2)
    posterior = special.softmax(evidence + regression.spectra.log_prior)
    assert_allclose(regression.posterior[0], posterior, atol=1e-9)
    locations, squared_scales = regression.moments(np.eye(4))
    assert_allclose(locations[0].T, estimates, rtol=1e-6)
    assert_allclose(squared_scales[0].T, variances, rtol=1e-6)


def test_a_merged_mixture_has_the_quantiles_of_the_whole(rng):
    weights = rng.dirichlet(np.ones(100))
    scales = np.exp(rng.normal(0, 0.7, 100))
    locations = 3 + 0.2 * scales * rng.normal(size=100)

    def cdf(x):
        return weights @ stats.t.cdf(x, 12, locations, scales)

    mixture = TMixture.of(weights, locations, scales**2, 12)
    ends = [optimize.brentq(lambda x, p=p: cdf(x) - p, -99, 99) for p in (0.025, 0.975)]
    assert_allclose(mixture.interval(0.05), ends, atol=0.02 * np.ptp(ends))
    assert mixture.p_value() == pytest.approx(2 * cdf(0), rel=0.05)
    assert mixture.interval(mixture.p_value())[0] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("coefficient", [0, 0.9])
def test_a_long_record_with_gaps_has_intervals_of_the_right_size(rng, coefficient):
    """A covariate's coefficient is decided by the fast cosines, and a step's by the slow ones."""
    n, runs, time = 900, 300, np.arange(900)
    design = np.column_stack([np.ones(n), time >= 400, rng.normal(size=n)])
    observed = rng.random(n) > 0.1
    observed[600:640] = False
    regression = regress(ar_noise(rng, (n, runs), coefficient), design, observed, family="ar")
    terms = regression.distribution(np.eye(3)[1:])
    assert_allclose((terms.mean / terms.standard_error).std(axis=0), 1, atol=0.15)

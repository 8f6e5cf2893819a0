import numpy as np
import pytest
from helpers import ar_noise
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from trendscope.regression.gls import Regression
from trendscope.regression.sampling import Sampling
from trendscope.regression.scan import change_columns, log_kind_priors, scan
from trendscope.regression.spectra import spectra_for


@pytest.mark.parametrize("length", [40, 400])
def test_the_scan_is_one_refit_for_each_date_and_kind(rng, length):
    time, kinds = np.arange(float(length)), ("step", "kink")
    y = (ar_noise(rng, length, 0.4) + 2 * (time >= 20))[:, None]
    sampling = Sampling(~np.isin(time, [7, 8, 30]), rng.uniform(1, 2, length))
    spectra, line = spectra_for("auto", sampling.modelled, True), np.vander(time, 2)
    base, dates = Regression(spectra, sampling, y, line), np.array([5, 20, 33])
    columns = change_columns(time, dates)
    table = scan(base, sampling.cosines(columns), kinds).log_factors[0]
    for k in range(3):
        added = {"step": [k], "kink": [3 + k], "both": [k, 3 + k]}
        for row, (kind, prior) in enumerate(log_kind_priors(kinds).items()):
            design = np.hstack([line, columns[:, added[kind]]])
            refit = Regression(spectra, sampling, y, design, base.fast_band)
            ratios = base.freedom / 2 * np.log(base.rss / refit.rss)
            assert_allclose(table[row, k], prior + logsumexp(ratios, b=base.posterior), atol=1e-6)

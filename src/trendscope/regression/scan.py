"""The evidence for one more change in a regression, for every date and kind at once.

A step at time s is the column 1(t >= s), a kink is max(t - s, 0), and "both" is the pair. If q new
columns explain the share r2 of the weighted residual sum of squares, their log Bayes factor is

    -(n / 2) log(1 - r2) - (q / 2) log(g)

for n degrees of freedom. It is averaged over the spectra by their posterior, so that the change and
the noise compete to explain the data.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.regression.gls import Regression

Kind = Literal["step", "kink", "both"]

#: The prior variance g of a change's size, in units of its squared standard error.
SIZE_VARIANCE = 64
#: The kinds' prior probabilities, for saying which one a change is.
KIND_PROBABILITIES: dict[Kind, float] = {"step": 0.45, "kink": 0.45, "both": 0.1}
#: Their weights in the test. Slow noise mimics a kink more easily, so steps get more of alpha.
_KIND_WEIGHTS: dict[Kind, float] = {"step": 0.66, "kink": 0.27, "both": 0.07}
_HEAVY_TAILS_ODDS = 1.0  # Before the data are seen.
#: A column that keeps less than this share of its norm beside the design adds nothing to it.
_COLLINEAR = 1e-10


def log_kind_priors(
    kinds: Sequence[Kind], weights: dict[Kind, float] = _KIND_WEIGHTS
) -> dict[Kind, float]:
    """Return each kind's log prior, with the cost of its columns. Step and kink allow "both"."""
    weights = weights if len(set(kinds)) > 1 else {kinds[0]: 1.0}
    return {
        kind: np.log(weight) + log_size_cost(1 + (kind == "both"))
        for kind, weight in weights.items()
    }


def log_size_cost(columns: int) -> float:
    return -columns / 2 * np.log(SIZE_VARIANCE)


def change_columns(time: Array, dates: Array) -> Array:
    """Return the steps at these sample indices, and then the kinks."""
    since = time[:, None] - time[dates]
    return np.hstack([since >= 0, np.maximum(since, 0)])


class Scan(NamedTuple):
    log_factors: Array  # The log Bayes factors over (series, kind, date), with the kinds' priors.
    variance: Array  # That of each column's coefficient, over (series, column).


def scan(
    base: Regression, candidates: Array, kinds: Sequence[Kind], precision: type = np.float64
) -> Scan:
    """Try each of the `candidates`, which are the cosines of `change_columns`, beside `base`.

    Single `precision` is faster, and is enough unless a change dwarfs the noise.
    """
    steps, kinks = slice(candidates.shape[1] // 2), slice(candidates.shape[1] // 2, None)
    ones = np.ones((len(base.series) if base.fast_band else 1, len(candidates)))
    overlap = base.products(base.design, candidates)
    projection = base.inverse @ overlap
    whole_norm = base.sums(ones, candidates**2)
    norm = whole_norm - np.einsum("...ij,...ij->...j", overlap, projection)
    norm = np.where(norm > _COLLINEAR * whole_norm, norm, np.inf)
    score = base.sums(base.series, candidates)
    score -= (base.solution[..., None, :] @ overlap)[..., 0, :]
    score *= norm**-0.5
    # The square of each is now the share of the residual sum of squares that its column explains.
    score = np.multiply(score, base.rss[..., None] ** -0.5, dtype=precision)
    priors = log_kind_priors(kinds)
    logs = np.empty((*score.shape[:2], len(priors), score.shape[2] // 2), precision)
    for row, kind in enumerate(priors):
        np.square(score[..., kinks if kind == "kink" else steps], out=logs[:, :, row])
    if "both" in priors:
        cross = base.sums(ones, candidates[:, steps] * candidates[:, kinks])
        cross -= np.einsum("...ij,...ij->...j", overlap[..., steps], projection[..., kinks])
        correlation = (cross / np.sqrt(norm[..., steps] * norm[..., kinks])).astype(precision)
        further = np.square(score[..., kinks] - correlation * score[..., steps])
        logs[:, :, -1] += further / np.maximum(1 - correlation**2, 1e-6)
    np.maximum(np.subtract(1, logs, out=logs), 1e-12, out=logs)
    np.log(logs, out=logs)
    logs *= (-base.freedom[..., None, None] / 2).astype(precision)
    log_posterior = base.log_evidence - base.log_total[:, None]
    logs += (log_posterior[..., None] + list(priors.values()))[..., None].astype(precision)
    highest = logs.max(axis=1, keepdims=True)
    logs -= highest
    factors = np.exp(np.maximum(logs, -60, out=logs), out=logs)
    return Scan(
        highest[:, 0].astype(float) + np.log(factors.sum(axis=1)),
        ((base.posterior * base.rss / base.freedom)[:, None] @ (1 / norm))[:, 0],
    )


def slow_noise_discount(base: Regression) -> Array:
    """Return what each series' log Bayes factor loses because slow noise could pass for a change.

    It is the log ratio of the no-change model's evidence under its own prior over spectra, to that
    under the prior which goes with a change.
    """
    if (log_null_prior := base.spectra.log_null_prior) is None:
        return np.zeros(len(base.posterior))
    return np.log(base.posterior @ np.exp(log_null_prior - base.spectra.log_prior))


def shock_discount(base: Regression) -> Array:
    """Return what a step's log Bayes factor loses because it could be one large shock.

    In persistent noise most of a step's evidence is the single innovation z at its date. Normal
    noise makes that as unlikely as exp(-z^2 / 2), but noise with t(3) tails only as (1 + z^2)^-2.
    The other innovations say how probable such tails are. The result is over (series, sample).
    """
    residuals = base.sampling.samples(base.series.T).T
    now, before = residuals[:, 1:], residuals[:, :-1]
    correlation = (now * before).sum(axis=1) / ((residuals**2).sum(axis=1) + 1e-300)
    sizes = np.abs(now - np.maximum(correlation, 0)[:, None] * before) + 1e-150
    others, count = np.sort(sizes, axis=1)[:, :-1], sizes.shape[1] - 1
    sd = np.sqrt((others**2).mean(axis=1, keepdims=True))
    t_sd = others.mean(axis=1, keepdims=True) * np.pi / 2
    t_likelihood = np.log(2 / np.pi / t_sd) - 2 * np.log1p((others / t_sd) ** 2)
    log_odds = (t_likelihood + np.log(sd * np.sqrt(2 * np.pi * np.e))).sum(axis=1, keepdims=True)
    log_odds += np.log(_HEAVY_TAILS_ODDS)
    excess = count / 2 * np.log1p((sizes / sd) ** 2 / count) - 2 * np.log1p((sizes / t_sd) ** 2)
    discount = np.logaddexp(0, log_odds + np.maximum(excess, 0)) - np.logaddexp(0, log_odds)
    return np.pad(discount, ((0, 0), (1, 0)))


def with_shock_discount(
    log_factors: Array, base: Regression, positions: Array, kinds: Sequence[Kind]
) -> Array:
    """Discount the log Bayes factors of the kinds with a step, at these observed samples."""
    has_step = np.array([kind != "kink" for kind in log_kind_priors(kinds)])
    return log_factors - has_step[:, None] * shock_discount(base)[:, None, positions]

"""The sizes of the changes that were found, the slopes between them, and what else would fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.methods.effects import description
from trendscope.methods.effects.dates import MIN_SEGMENT, evenly
from trendscope.methods.effects.model import Fit, Model, Terms
from trendscope.methods.effects.response import Response
from trendscope.methods.effects.search import Change, Changes, Search
from trendscope.regression.gls import Regression, log_sum
from trendscope.regression.scan import (
    change_columns,
    log_kind_priors,
    log_size_cost,
    scan,
    slow_noise_discount,
    with_shock_discount,
)
from trendscope.runner.method import Outcome

#: A smooth curve fits as well unless the changes have more log evidence than this.
_CURVE_MARGIN = 1.0
_MAX_CURVE_DEGREE = 5
#: The sizes of change that are tried for `detectable`, in standard errors.
_TRIAL_SIZES = np.array([2, 4, 8, 30])
#: A change needs about 3.4 standard errors to be found in half of the records, and 0.84 more for
#: 80%.
_POWER_FACTOR = 1.25


def line_terms(model: Model) -> Terms:
    time = model.axis.actual_elapsed
    return {"level": np.ones(len(time)), "slope": time - time[model.observed].mean()}


def dates_of(changes: Changes, search: Search, axis: Axis, alpha: float) -> Outcome:
    """Return each change's date with its interval, and its kind with the probabilities."""
    rows, kinds = search.dates.sampling.rows, list(log_kind_priors(search.kinds))
    ends, by_kind = np.zeros((2, len(changes)), int), np.zeros((3, len(changes)))
    probability = np.where(np.isnan(search.response[:, 0]), np.nan, 0)
    for k, change in enumerate(changes):
        by_date = change.probability.sum(axis=0)
        probability[rows[change.positions]] += by_date
        # A step's date is one sharp peak on a low floor, and a kink's has long tails.
        central = np.searchsorted(by_date.cumsum(), [alpha / 2, 1 - alpha / 2]).tolist()
        first, last = change.positions[
            _shortest_interval(by_date, alpha) if change.kind == "step" else central
        ]
        # A change that first shows after a gap may lie anywhere within that gap.
        ends[:, k] = rows[min(first, change.position) - 1] + 1, rows[max(last, change.position)]
        chances = dict(zip(kinds, change.probability.sum(axis=1), strict=True))
        by_kind[:, k] = [chances.get(kind, 0) for kind in (change.kind, "step", "kink")]
    dates = rows[[change.position for change in changes]]
    return {
        "changes": len(changes),
        "last_change": float(axis.numbers[dates[-1]]) if changes else np.nan,
        "change_time": dates,
        "earliest": ends[0],
        "latest": ends[1],
        "change_kind": np.array([change.kind for change in changes], str),
        "kind_probability": by_kind[0],
        "step_probability": by_kind[1],
        "kink_probability": by_kind[2],
        "is_change": np.isin(np.arange(len(probability)), dates),
        "change_probability": np.minimum(probability, 1),
    }


def _shortest_interval(probability: Array, alpha: float) -> list[int]:
    """Return the first and last index of the shortest run that has the probability 1 - alpha."""
    before = np.r_[0, probability.cumsum()]
    stops = np.searchsorted(
        before, before[before <= alpha * before[-1]] + (1 - alpha) * before[-1] - 1e-12
    )
    start = int((stops - np.arange(len(stops))).argmin())
    return [start, int(stops[start]) - 1]


def sizes_of(
    changes: Changes, search: Search, model: Model, response: Response, alpha: float
) -> Outcome:
    """Fit the changes at their dates, and return their sizes, the slopes and the curves.

    Each interval also covers that of a looser model. There every kink has a step beside it, which
    to first order frees its date (Muggeo 2003), and the slope is never held at zero.
    """
    rows, time = search.dates.sampling.rows, search.dates.time
    dates = rows[[change.position for change in changes]]
    design = search.design(changes)[rows]
    outliers = response.outliers(design @ np.linalg.lstsq(design, search.response[rows, 0])[0])
    if np.linalg.matrix_rank(design[~outliers[rows]]) < design.shape[1]:
        outliers[:] = False  # A change that was found rests on them.
    model = replace(model, excluded=outliers) if outliers.any() else model
    bounds = np.r_[rows[0], dates, rows[-1]]
    contrasts = _contrasts(len(changes), np.diff(time[bounds]))
    columns = np.column_stack([*line_terms(model).values(), change_columns(time, dates)])
    has_step, has_kink = (
        [change.kind != other for change in changes] for other in ("kink", "step")
    )

    def estimate(used: Array) -> tuple[Fit, Array, dict[str, Array]]:
        fit = _fit(model, search, {f"term {k}": columns[:, k] for k in np.flatnonzero(used)})
        weights = np.zeros((len(contrasts), fit.design.shape[1]))
        weights[:, : used.sum()] = contrasts[:, used]
        is_free, ends = weights.any(axis=1), np.zeros((3, len(weights)))
        posterior = fit.regression.distribution(weights[is_free])
        ends[:, is_free] = np.vstack([posterior.mean, *posterior.interval(alpha)])
        return fit, ends, description.curves(model, fit, used.sum(), alpha)

    used = np.array([True, True, *has_step, *has_kink])
    loose = np.array([True, True, *[True] * len(changes), *has_kink])
    fit, ends, curves = _, loose_ends, loose_curves = estimate(loose)
    if changes and not any(has_kink):  # Steps alone get level segments, unless a slope shows.
        used[1] = ends[1, -2] * ends[2, -2] > 0
    if (used != loose).any():
        fit, ends, curves = estimate(used)
    for row, name, outer in ((1, "trend_low", np.minimum), (2, "trend_high", np.maximum)):
        ends[row] = outer(ends[row], loose_ends[row])
        curves[name] = outer(curves[name], loose_curves[name])
    ends[1:, : 2 * len(changes)][:, ~used[2:]] = np.nan
    parts = np.split(ends, np.cumsum([len(changes), len(changes), len(changes) + 1]), axis=1)
    names = "step", "slope_change", "slope", "average_slope"
    outcome: Outcome = {
        name + suffix: values[0] if name == "average_slope" else values
        for name, part in zip(names, parts, strict=True)
        for suffix, values in zip(("", "_low", "_high"), part, strict=True)
    }
    (checks,) = description.diagnose(model, fit)
    if fit.response is search.response:
        checks.remarks.append(
            "A segment or a phase of the season holds only zeros, so a true ratio is 0 or "
            "infinite. "
            "The sizes and the fit are those of the counts plus about half a case."
        )
    return (
        outcome
        | {"segment_start": bounds[:-1], "segment_end": bounds[1:] - np.r_[has_step, 0].astype(int)}
        | {"is_outlier": outliers}
        | {name: values[:, 0] for name, values in curves.items()}
        | description.shared_outcome(model)
        | checks.as_variables()
    )


def _contrasts(count: int, durations: Array) -> Array:
    """Return the rows that give the steps, the kinks, the segments' slopes and the average slope.

    The columns are the level, the first slope, a step at each change, and a kink at each.
    """
    slopes = np.zeros((count + 1, 2 + 2 * count))
    slopes[:, 1], slopes[:, 2 + count :] = 1, np.tri(count + 1, count, -1)
    whole_change = durations @ slopes
    whole_change[2 : 2 + count] = 1
    return np.vstack([np.eye(2 + 2 * count)[2:], slopes, whole_change / durations.sum()])


def _fit(model: Model, search: Search, terms: Terms) -> Fit:
    try:
        return model.fit(terms)
    except InputError:  # A segment of zero counts has no logarithm, unlike the search's response.
        if model.settings.scale != "counts":
            raise
        design = np.column_stack([*terms.values(), *model.adjustments.values()])
        sampling, response = search.dates.sampling, search.response
        return Fit(
            Regression(model.spectra, sampling, response, design), design, response, sampling
        )


def smooth_degree(changes: Changes, search: Search) -> int:
    """Return the degree of a polynomial that fits as well as the changes do, or 0 if none does."""
    rows, time = search.dates.sampling.rows, search.dates.time
    degrees = range(max(2, len(changes)), min(len(changes) + 2, _MAX_CURVE_DEGREE) + 1)
    if not changes or len(rows) < search.fixed.shape[1] + 2 * _MAX_CURVE_DEGREE:
        return 0
    scaled = np.interp(time, time[rows[[0, -1]]], [-1, 1])
    full = search.regression(changes)
    to_beat = search.log_ratio(full) + sum(change.log_prior for change in changes)
    for degree in degrees:
        design = np.hstack([search.fixed, np.polynomial.legendre.legvander(scaled, degree)[:, 2:]])
        curve = Regression(search.spectra, full.sampling, search.response, design, full.fast_band)
        if search.log_ratio(curve) + log_size_cost(degree - 1) > to_beat - _CURVE_MARGIN:
            return degree
    return 0


def detectable(changes: Sequence[Change], search: Search, critical: float) -> Outcome:
    """Return the step and the kink that have 80% power in the middle of the last segment.

    Changes of several sizes and both signs are added to the record, and searched for.
    """
    dates, sizes = search.dates, {}
    start = changes[-1].position if changes else 0
    free = dates.possible[dates.possible >= start + MIN_SEGMENT]
    if len(free) == 0 or len(changes) >= search.most_changes:
        return {f"detectable_{kind}": np.inf for kind in search.kinds}
    middle, design = free[[len(free) // 2]], search.design(changes)
    columns = change_columns(dates.time, dates.sampling.rows[middle])
    errors = np.sqrt(
        scan(
            search.regression(changes) if changes else search.line, dates.cosines(middle), ["step"]
        ).variance[0]
    )
    for kind in search.kinds:
        column = int(kind == "kink")
        amounts = errors[column] * _TRIAL_SIZES
        series = search.response + columns[:, [column]] * np.r_[amounts, -amounts]
        base = Regression(search.spectra, dates.sampling, series, design)
        # A step's evidence lies at its own date, and a kink's is spread over many.
        tried = middle if kind == "step" else evenly(free, 9)
        share = (1 if kind == "step" else len(free) / len(tried)) / len(dates.possible)
        table = scan(base, dates.cosines(tried), search.kinds).log_factors
        table = with_shock_discount(table, base, tried, search.kinds)
        evidence = log_sum(table, axis=(1, 2)) + np.log(share) - slow_noise_discount(base)
        evidence = np.maximum.accumulate(evidence.reshape(2, -1).mean(axis=0))
        size = np.sqrt(np.interp(critical, evidence, amounts**2, right=np.inf))
        sizes[f"detectable_{kind}"] = _POWER_FACTOR * size
    return sizes

"""The search for change points: adding, moving and dropping them by their evidence."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import lgamma, log
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from trendscope.core.types import Array
from trendscope.methods.effects.dates import MIN_SEGMENT, Dates
from trendscope.methods.effects.proposals import partitions
from trendscope.regression.gls import Regression, log_sum
from trendscope.regression.scan import (
    KIND_PROBABILITIES,
    Kind,
    log_kind_priors,
    log_size_cost,
    slow_noise_discount,
    with_shock_discount,
)
from trendscope.regression.spectra import Spectra, spectra_for

MAX_CHANGES = 50
#: Some changes show only together, as those of a pulse do. In the test, a set of m changes has a
#: prior weight of m to the minus this power, which gives all such sets a sixth of the total.
_NUMBER_POWER = 3
_MAX_PASSES = 4
_CLOSE = 0.15  # Two changes within this share of the record may be one.


class Change(NamedTuple):
    """One change at its best date and kind, with the evidence for it given the other changes."""

    position: int
    kind: Kind
    #: The log Bayes factor over all dates and kinds. `evidence` is after the slow noise's discount.
    evidence: float
    evidence_if_short_memory: float
    #: `evidence_if_short_memory` less the log likelihood ratio at the best date and kind.
    log_prior: float
    positions: Array  # The dates that it could have.
    probability: Array  # The posterior over (kind, those dates).


Changes = list[Change]


class Candidate(NamedTuple):
    """A set of changes, with the log Bayes factor of the whole set against a straight line."""

    changes: Changes
    evidence: float

    @property
    def statistic(self) -> float:
        """The evidence with the prior of the number, and the m! orders in which dates can come."""
        number = len(self.changes)
        return self.evidence + lgamma(number + 1) - _NUMBER_POWER * log(number)


@dataclass(frozen=True)
class Search:
    spectra: Spectra
    dates: Dates
    response: Array  # Over (time, 1).
    fixed: Array  # The columns of the straight line, the covariates and the season.
    kinds: Sequence[Kind]

    @property
    def most_changes(self) -> int:
        """Each change takes up to two coefficients and a date, and the noise needs some values."""
        spare = len(self.dates.sampling.rows) - self.fixed.shape[1] - 3
        return min(MAX_CHANGES, spare // 3)

    def design(self, changes: Sequence[Change]) -> Array:
        columns = [x for change in changes for x in self.dates.columns(*change[:2])]
        return np.column_stack([self.fixed, *columns])

    def _free(self, changes: Changes) -> Array:
        return self.dates.free([change.position for change in changes])

    def regression(self, changes: Sequence[Change]) -> Regression:
        return Regression(self.spectra, self.dates.sampling, self.response, self.design(changes))

    @cached_property
    def line(self) -> Regression:
        return self.regression([])

    @cached_property
    def _additions(self) -> dict[tuple, Change]:
        return {}

    @cached_property
    def first(self) -> Change:
        """The best single change."""
        return self._best(self.line, self.dates.possible)

    def _best(self, base: Regression, positions: Array) -> Change:
        """Return the best change at one of these positions."""
        priors = log_kind_priors(self.kinds)
        in_test = np.array(list(priors.values()))[:, None]
        even = np.array(list(log_kind_priors(self.kinds, KIND_PROBABILITIES).values()))[:, None]
        table = self.dates.log_factors(base, positions, self.kinds)
        discounted = with_shock_discount(table, base, positions, self.kinds)
        total = float(log_sum(discounted) - np.log(len(self.dates.possible)))
        log_ratios = table - in_test
        probability = softmax(log_ratios + even)
        row = int(probability.sum(axis=1).argmax())
        return Change(
            int(positions[log_ratios[row].argmax()]),
            list(priors)[row],
            total - float(slow_noise_discount(base)[0]),
            total,
            total - log_ratios[row].max(),
            positions,
            probability,
        )

    def addition(self, changes: Changes) -> Change | None:
        """Return the best further change, or None if there is no room for one."""
        if not changes:
            return self.first
        if len(changes) >= self.most_changes or not len(free := self._free(changes)):
            return None
        if (key := tuple(change[:2] for change in changes)) not in self._additions:
            self._additions[key] = self._best(self.regression(changes), free)
        return self._additions[key]

    def placed(self, changes: Changes, index: int) -> Change:
        """Return this change at its best date and kind between its neighbours."""
        others = changes[:index] + changes[index + 1 :]
        if not others:
            return self.first
        bounds = [-1, *(change.position for change in others), np.inf]
        free = self._free(others)
        free = free[(bounds[index] < free) & (free < bounds[index + 1])]
        return self._best(self.regression(others), free)

    def settled(self, changes: Changes, unsettled: Iterable[int] | None = None) -> Changes:
        """Move these changes, or all, to their best places. A move unsettles the neighbours."""
        changes, indices = list(changes), range(len(changes))
        queue = [k for k in (indices if unsettled is None else unsettled) if k in indices]
        for _ in range(_MAX_PASSES * len(changes)):
            if not queue:
                break
            index = queue.pop(0)
            before, changes[index] = changes[index], self.placed(changes, index)
            if before[:2] != changes[index][:2]:
                queue += [k for k in (index - 1, index + 1) if k in indices and k not in queue]
        return changes

    def with_added(self, changes: Changes, new: Change) -> Changes:
        index = sum(change.position < new.position for change in changes)
        return self.settled([*changes[:index], new, *changes[index:]], (index - 1, index + 1))

    def without(self, changes: Changes, index: int) -> Changes:
        return self.settled(changes[:index] + changes[index + 1 :], (index - 1, index))

    def log_ratio(self, full: Regression, fewer: Sequence[Change] = ()) -> float:
        """Return the log likelihood ratio of a model to the one with `fewer`, over the spectra."""
        base = self.line
        if fewer or full.fast_band:  # Both sums of squares need the same weights.
            base = Regression(
                self.spectra, full.sampling, self.response, self.design(fewer), full.fast_band
            )
        ratios = base.freedom / 2 * np.log(base.rss / full.rss)
        return (log_sum(base.log_evidence + ratios) - base.log_total).item()

    def weighed(self, changes: Changes) -> Candidate:
        evidence = self.log_ratio(self.regression(changes)) - slow_noise_discount(self.line)[0]
        return Candidate(changes, evidence + sum(change.log_prior for change in changes))

    def candidates(self) -> list[Candidate]:
        """Return the best single change, and then any promising sets of several.

        Many changes together look like persistent noise, beside which no single one stands out. So
        the sets are proposed under white noise, and then weighed under the real noise model.
        """
        found, sampling = [Candidate([self.first], self.first.evidence)], self.dates.sampling
        proposer = replace(self, spectra=spectra_for("independent", sampling.modelled))
        residuals = sampling.samples(self.line.series[0]) * sampling.errors
        kind: Kind = "both" if len(self.kinds) > 1 else self.kinds[0]
        # Placing a set is slow, and is skipped if it fails even at about the least that a change
        # costs.
        least_cost = log_size_cost(1) - np.log(len(self.dates.possible) / 3)
        for positions in partitions(residuals, sampling.errors**-2, MIN_SEGMENT):
            if len(positions) > self.most_changes:
                break
            rough = [
                self.first._replace(position=k, kind=kind, log_prior=least_cost)
                for k in positions.tolist()
            ]
            if self.weighed(rough).statistic > max(0, *(each.statistic for each in found)):
                found.append(self.weighed(proposer.settled(rough)))
        return found

    def select(self, start: Changes, is_significant: Callable[[Change], bool]) -> Changes:
        """Drop changes that are not significant and add those that are, until nothing alters."""
        changes, seen = self._pruned(start, is_significant), set()
        while (state := tuple(change[:2] for change in changes)) not in seen:
            seen.add(state)
            while (new := self.addition(changes)) and is_significant(new):
                changes = self.with_added(changes, new)
            if len(changes) > len(state):
                changes = self._pruned(changes, is_significant)
        return changes

    def _pruned(self, changes: Changes, is_significant: Callable[[Change], bool]) -> Changes:
        """Drop the weakest change until all are significant, each weighed beside the final set."""
        changes = self.settled(self._merged(changes))
        while not all(map(is_significant, changes)):
            while not all(map(is_significant, changes)):
                changes = self.without(changes, int(np.argmin([each.evidence for each in changes])))
            changes = self.settled(changes)
        return changes

    def _merged(self, changes: Changes) -> Changes:
        """Replace two close changes by one between them, where that has more evidence.

        If a change has been split in two on either side of its date, no single move mends it.
        """
        for k in reversed(range(len(changes) - 1)):
            first, second = changes[k : k + 2]
            if second.position - first.position <= _CLOSE * len(self.dates.possible):
                others = changes[:k] + changes[k + 2 :]
                one = self._best(
                    self.regression(others), np.arange(first.position, second.position + 1)
                )
                merged = [*changes[:k], one, *changes[k + 2 :]]
                gain = self.log_ratio(self.regression(changes), merged)
                if gain + first.log_prior + second.log_prior < one.log_prior:
                    changes = merged
        return changes

    def best_of_size(self, number: int, candidates: Sequence[Candidate]) -> Changes:
        """Return the best set of so many changes, or of fewer if there is no room."""
        if number < 2:
            return [self.first][:number]
        larger = [each.changes for each in candidates if len(each.changes) >= number]
        starts = [candidates[0].changes, *larger[:2]]
        best = max((self._resized(start, number) for start in starts), key=_rank)
        # Moving one change at a time cannot take it past a neighbour, but an exchange can.
        for _ in range(_MAX_PASSES * number):
            trials = (
                self._resized(self.without(best.changes, k), number)
                for k in range(len(best.changes))
            )
            if _rank(better := max(trials, key=_rank)) <= (len(best.changes), best.evidence + 1e-3):
                break
            best = better
        return best.changes

    def _resized(self, changes: Changes, number: int) -> Candidate:
        while len(changes) < number and (new := self.addition(changes)):
            changes = self.with_added(changes, new)
        while len(changes) > number:
            changes = self.settled(changes)
            changes = self.without(changes, int(np.argmin([each.evidence for each in changes])))
        return self.weighed(self.settled(changes))


def _rank(candidate: Candidate) -> tuple[int, float]:
    return len(candidate.changes), candidate.evidence

"""The SNHT at all windows at once, under one error rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trendscope.core.gaps import pad_ends
from trendscope.core.types import Array
from trendscope.methods.breaks.contrasts import (
    ContrastVariance,
    contrasts,
    counts,
    detectable_shift,
)
from trendscope.noise.cosines import binned_squared_cosines
from trendscope.preparation.splits import split_gains
from trendscope.runner.noise_model import ModelNull

_SHORTEST, _FINEST = 4, 400  # the narrowest window is so many samples, and this part of the record
_GROWTH = 1.6
#: About the deviations that the widest window needs, at which the tails are matched.
_TYPICAL = 2.8


def widths_for(length: int) -> list[int]:
    """From half the record down."""
    least, most = max(_SHORTEST, length / _FINEST), (length - 1) // 2
    count = int(np.log(most / least) / np.log(_GROWTH)) + 1
    return sorted({round(most / _GROWTH**k) for k in range(max(count, 1))})


@dataclass(frozen=True, eq=False)
class AllWindowsNull(ModelNull):
    """Near an end of the record or of a segment, a window is cut short.

    A narrow window has more places to raise a false alarm, and pays for them as in the trend test.
    """

    @cached_property
    def widths(self) -> list[int]:
        return widths_for(self.sources[0].noise.length)

    @cached_property
    def prices(self) -> Array:
        places = np.sqrt(2 * np.log(self.sources[0].noise.length / np.array(self.widths)))
        return places - places[-1]

    @cached_property
    def _inflations(self) -> Array:
        """How much the doubt about each window's variance adds to it, in the tail."""
        spectrum, length = self.sources[0].spectrum, self.sources[0].noise.length
        offset = np.arange(length) - length // 2
        shares = binned_squared_cosines(
            (np.sign(offset) * (np.abs(offset) <= np.c_[self.widths])).T
        )
        return spectrum.deviation(shares, _TYPICAL + self.prices) ** 2 / (shares @ spectrum.mean)

    def _variances(self, part: slice, k: int) -> tuple[Array, Array]:
        """The counts and variances of one window's contrasts, in a segment padded with gaps."""
        (source,), width = self.sources, self.widths[k]
        own = ContrastVariance(
            pad_ends(self.observed[part], width), width, pad_ends(source.spread[part], width)
        )
        return own.count, self._inflations[k] * own.under(source.spectrum)

    @cached_property
    def _whole(self) -> list[tuple[Array, Array]]:
        return [self._variances(slice(None), k) for k in range(len(self.widths))]

    def _priced(self, squares: Array, k: int) -> Array:
        return np.maximum(np.sqrt(squares) - self.prices[k], 0) ** 2

    def scores(self, y: Array, part: slice = slice(None)) -> tuple[Array, Array]:
        """The scores and contrasts over (window, time), within one segment."""
        found = np.full((2, len(self.widths), len(y[part])), np.nan)
        for k, width in enumerate(self.widths):
            if width <= 2 * np.count_nonzero(~np.isnan(y[part])):
                count, variance = (
                    self._whole[k] if part == slice(None) else self._variances(part, k)
                )
                contrast = contrasts(pad_ends(y[part], width, np.nan), width, count)
                found[:, k] = np.array([self._priced(contrast**2 / variance, k), contrast])[
                    :, width:-width
                ]
        return found[0], found[1]

    def largest(self, rng: np.random.Generator, draws: int) -> Array:
        from trendscope.methods.breaks.scan import largest_scores

        widest, length = self.widths[-1], len(self.observed)
        noise, best = np.zeros((length + 2 * widest, draws)), np.zeros((len(self.widths), draws))
        noise[widest:-widest] = self.sources[0].draw(rng, draws) * self.observed[:, None]
        for k, width in enumerate(self.widths):
            own = noise[widest - width : widest + length + width]
            largest_scores(own, width, *self._whole[k], np.zeros((4, draws)), best[k])
            best[k] = self._priced(best[k], k)
        return best.max(axis=0)

    def detectable(self, critical: float) -> float:
        """The step in mid-record that the window which suits it best would find."""
        sizes = []
        for k, width in enumerate(self.widths[-4:], max(len(self.widths) - 4, 0)):
            needed = (np.sqrt(critical) + self.prices[k]) ** 2 * self._inflations[k]
            if not np.isnan(counts(self.observed, width)).all():
                sizes.append(
                    detectable_shift(self.observed, width, self.sources[0].spectrum, needed)
                )
        return min(sizes, default=np.nan)

    def breaks(self, y: Array, critical: float) -> dict[int, tuple[float, int]]:
        """Each break's date, score and window.

        The narrowest window that passes holds one break at most. Each side of that break is then
        searched on its own, so that its neighbours stand out however close they are.
        """
        found, waiting = {}, [slice(None)]
        while waiting:
            part = waiting.pop()
            start, stop, _ = part.indices(len(y))
            scores = np.nan_to_num(self.scores(y, part)[0])
            if not (passing := np.flatnonzero(scores.max(axis=1, initial=0) > critical)).size:
                continue
            width, peak = self.widths[passing[0]], int(scores[passing[0]].argmax())
            first = start + max(0, peak - width)
            at = first + int(split_gains(y[first : min(stop, start + peak + width + 1)]).argmax())
            if start < at < stop:
                found[at] = float(scores[:, peak].max()), width
                waiting += [slice(start, at), slice(at, stop)]
        dates = sorted(found)
        for k, at in enumerate(dates):  # now that its neighbours are known, more can date it
            score, width = found.pop(at)
            start = max(dates[k - 1] if k else 0, at - 3 * width)
            stop = min(dates[k + 1] if k + 1 < len(dates) else len(y), at + 3 * width)
            gains = split_gains(y[start:stop]) * (np.abs(np.arange(start, stop) - at) <= width)
            dates[k] = start + int(gains.argmax()) if gains.any() else at
            found[dates[k]] = score, width
        return dict(sorted(found.items()))

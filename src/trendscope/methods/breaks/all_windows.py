"""The SNHT over many window widths at once, with one family-wise error rate.

See "Without a window" in docs/methods/snht.md. The width is its N, and the length its T.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trendscope.core.gaps import pad_ends
from trendscope.core.types import Array
from trendscope.methods.breaks import contrasts
from trendscope.noise.cosines import spectral_window
from trendscope.preparation.splits import split_gains
from trendscope.runner.noise_model import ModelNull

_MIN_WIDTH = 4  # samples
_MAX_WINDOWS_PER_RECORD = 400  # so no window is narrower than T / 400
_WIDTH_RATIO = 1.6  # of each width to the next narrower one
_TYPICAL_CRITICAL_Z = 2.8  # about the critical value of the widest window, in standard deviations


def window_widths(length: int) -> list[int]:
    """Return the widths in ascending order: a geometric sequence that ends at half the record."""
    narrowest = max(_MIN_WIDTH, length / _MAX_WINDOWS_PER_RECORD)
    widest = (length - 1) // 2
    count = int(np.log(widest / narrowest) / np.log(_WIDTH_RATIO)) + 1
    return sorted({round(widest / _WIDTH_RATIO**k) for k in range(max(count, 1))})


@dataclass(frozen=True, eq=False)
class AllWindowsNull(ModelNull):
    """The largest penalised score over all widths and dates, under the noise model.

    The class also scores the data, which need the same variances and penalties. Near an end of
    the record or of a segment, a window is cut short. Throughout, `k` is an index into `widths`.
    """

    @cached_property
    def widths(self) -> list[int]:
        return window_widths(self.sources[0].noise.length)

    @cached_property
    def penalties(self) -> Array:
        """sqrt(2 log(T / N)) for each width, relative to the widest.

        A narrow window fits into the record more often, so it has more chances of a false alarm.
        """
        penalties = np.sqrt(2 * np.log(self.sources[0].noise.length / np.array(self.widths)))
        return penalties - penalties[-1]

    @cached_property
    def _inflations(self) -> Array:
        """For each width, the factor on a contrast's variance that allows for its uncertainty.

        With it, the contrast exceeds the typical critical value as rarely as a normal variable.
        """
        spectrum, length = self.sources[0].spectrum, self.sources[0].noise.length
        offset = np.arange(length) - length // 2
        weights = np.sign(offset) * (np.abs(offset) <= np.c_[self.widths])
        shares = spectral_window(weights.T)
        deviation = spectrum.deviation(shares, _TYPICAL_CRITICAL_Z + self.penalties)
        return deviation**2 / (shares @ spectrum.mean)

    def _counts_and_variances(self, segment: slice, k: int) -> tuple[Array, Array]:
        """Return the window counts and contrast variances in a segment padded with gaps."""
        source, width = self.sources[0], self.widths[k]
        observed = pad_ends(self.observed[segment], width)
        spread = pad_ends(source.spread[segment], width)
        variance = contrasts.ContrastVariance(observed, width, spread)
        return variance.count, self._inflations[k] * variance.under(source.spectrum)

    @cached_property
    def _full_record(self) -> list[tuple[Array, Array]]:
        """The counts and variances of the entire record, for each width."""
        return [self._counts_and_variances(slice(None), k) for k in range(len(self.widths))]

    def _penalise(self, scores: Array, k: int) -> Array:
        return np.maximum(np.sqrt(scores) - self.penalties[k], 0) ** 2

    def scores(self, y: Array, segment: slice = slice(None)) -> tuple[Array, Array]:
        """Return the penalised scores and the contrasts in a segment, each over (width, time)."""
        scores, differences = np.full((2, len(self.widths), len(y[segment])), np.nan)
        for k, width in enumerate(self.widths):
            if width > 2 * np.count_nonzero(~np.isnan(y[segment])):
                continue
            if segment == slice(None):
                count, variance = self._full_record[k]
            else:
                count, variance = self._counts_and_variances(segment, k)
            d = contrasts.mean_contrasts(pad_ends(y[segment], width, np.nan), width, count)
            scores[k] = self._penalise(d**2 / variance, k)[width:-width]
            differences[k] = d[width:-width]
        return scores, differences

    def max_statistics(self, rng: np.random.Generator, draws: int) -> Array:
        from trendscope.methods.breaks.scan import update_max_scores

        widest, length = self.widths[-1], len(self.observed)
        noise = np.zeros((length + 2 * widest, draws))
        noise[widest:-widest] = self.sources[0].draw(rng, draws) * self.observed[:, None]
        maxima = np.zeros((len(self.widths), draws))
        for k, width in enumerate(self.widths):
            padded = noise[widest - width : widest + length + width]
            update_max_scores(padded, width, *self._full_record[k], np.zeros((4, draws)), maxima[k])
            maxima[k] = self._penalise(maxima[k], k)
        return maxima.max(axis=0)

    def detectable(self, critical: float) -> float:
        """Return the step in mid-record that the best of the four widest windows has 80% power for.

        It is NaN if none of them has enough observations for a score.
        """
        spectrum, sizes = self.sources[0].spectrum, []
        for k, width in list(enumerate(self.widths))[-4:]:
            threshold = (np.sqrt(critical) + self.penalties[k]) ** 2 * self._inflations[k]
            if not np.isnan(contrasts.window_counts(self.observed, width)).all():
                sizes.append(contrasts.detectable_shift(self.observed, width, spectrum, threshold))
        return min(sizes, default=np.nan)

    def find_breaks(self, y: Array, critical: float) -> dict[int, tuple[float, int]]:
        """Return each break's score and window width, keyed by its date, in order of time.

        This is binary segmentation. The narrowest significant window contains at most one break.
        Each side of that break is then searched separately, so that close breaks are told apart.
        """
        breaks, segments = {}, [slice(None)]
        while segments:
            segment = segments.pop()
            start, stop, _ = segment.indices(len(y))
            scores = np.nan_to_num(self.scores(y, segment)[0])
            significant = np.flatnonzero(scores.max(axis=1, initial=0) > critical)
            if not significant.size:
                continue
            width, peak = self.widths[significant[0]], int(scores[significant[0]].argmax())
            first = start + max(0, peak - width)
            date = first + int(split_gains(y[first : min(stop, start + peak + width + 1)]).argmax())
            if start < date < stop:
                breaks[date] = float(scores[:, peak].max()), width
                segments += [slice(start, date), slice(date, stop)]
        dates = sorted(breaks)
        for i, date in enumerate(dates):  # Date each again from more data, up to its neighbours.
            score, width = breaks.pop(date)
            start = max(dates[i - 1] if i else 0, date - 3 * width)
            stop = min(dates[i + 1] if i + 1 < len(dates) else len(y), date + 3 * width)
            gains = split_gains(y[start:stop]) * (np.abs(np.arange(start, stop) - date) <= width)
            dates[i] = start + int(gains.argmax()) if gains.any() else date
            breaks[dates[i]] = score, width
        return dict(sorted(breaks.items()))

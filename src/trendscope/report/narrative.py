"""The findings, sentences and warnings of a result, for one series or a batch."""

import re
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from trendscope.core.arrays import CAUTION, notes_of
from trendscope.core.errors import count_noun
from trendscope.core.types import Array
from trendscope.methods.table import wording_of
from trendscope.presentation import wording as w
from trendscope.presentation.ensembles import Comparison, comparisons
from trendscope.presentation.views import ResultView, SecondOpinionView, SeriesView
from trendscope.presentation.wording import Row, Statement, Trends
from trendscope.report import ensemble, field
from trendscope.runner.results.compact import typical_series
from trendscope.runner.results.dataset import warnings_of

_CORRECTIONS = {
    "fdr": "The false discovery rate over the {plural} is held at {alpha} (Benjamini-Hochberg).",
    "bonferroni": "The chance of a false finding in any {noun} is at most {alpha} (Bonferroni).",
}
_MAX_SERIES_DESCRIBED = 6  # of a larger batch, only the three most significant get sentences


class Narrative:
    def __init__(self, results: ResultView) -> None:
        self.results = results
        self.wording = wording_of(results.method.name)
        self.columns = [*results.batch_dims, *self.wording.columns]

    def findings_of(self, view: SeriesView) -> list[Row]:
        """Return one series' findings. They are not cached: a large batch has too many."""
        return self.wording.findings(view) if view["status"] == "ok" else []

    def _statement_of(self, view: SeriesView) -> Statement:
        """Return one series' sentences. A second test, which suits the data better, leads."""
        if not view.get("second_options"):
            return self.wording.statement(view, self.findings_of(view))
        again = SecondOpinionView(view.parent, view.index)
        second = self.wording.statement(again, self.wording.findings(again))
        options = w.join_with_and([f"`{k}: {str(v).lower()}`" for k, v in again.options.items()])
        agrees = bool(again["reject"]) == bool(view["reject"])
        comparison = (
            f"That is the verdict with {options}, because these data break the assumptions of the "
            f"classical test. That test {'agrees' if agrees else 'disagrees'} "
            f"({w.format_p_value(view, view['p_value'])}), and the tables and figures show it."
        )
        return second._replace(details=[*second.details, comparison])

    @cached_property
    def second_opinions(self) -> Array:
        """A mask of the series that were tested again, with options that suit them better."""
        if "second_options" not in self.results:
            return np.zeros(len(self.results), bool)
        return ~np.isnan(self.results.per_series("second_reject"))

    @cached_property
    def is_grid(self) -> bool:
        return field.is_grid(self.results)

    @cached_property
    def trends(self) -> Trends | None:
        is_batch = len(self.results) > 1 and self.results.tested.any()
        return self.wording.trends(self.results) if is_batch else None

    @cached_property
    def significant(self) -> Array:
        """A mask of the significant series, by the second test where there was one."""
        rejected = self.results.per_series("reject")
        if self.second_opinions.any():
            second = self.results.per_series("second_reject")
            rejected = np.where(self.second_opinions, second, rejected)
        return rejected == 1

    @cached_property
    def fields(self) -> list[field.Field]:
        """The layers of a grid that was tested. Any other result has none."""
        if not self.is_grid or "reject" not in self.results:
            return []
        return field.fields_of(self.results, self.trends, self.significant)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return [] if self.is_grid else comparisons(self.results, self.trends)

    @cached_property
    def error_rate_warnings(self) -> list[str]:
        if self.is_grid:
            return field.warnings_by_share(self.results, about_error_rate=True)
        return warnings_of(self.results.result, "error_rate_warnings")

    @cached_property
    def other_warnings(self) -> list[str]:
        """The warnings that do not concern the error rate, and one for each event not shown."""
        results = self.results
        notes = notes_of(results.result)
        lines = [note.removeprefix(CAUTION) for note in notes if note.startswith(CAUTION)]
        if self.is_grid:
            lines += field.warnings_by_share(results, about_error_rate=False)
        else:
            warnings = warnings_of(results.result, "warnings")
            lines += [line for line in warnings if line not in self.error_rate_warnings]
        if not results.events or not w.has_time_axis(results[0]):
            return lines
        shown_labels = {event.label for view in results for event in view.events()}
        for event, _ in results.events:
            if not any(label.startswith(event.label) for label in shown_labels):
                reason = "lies outside the record"
                if event.series is not None:
                    reason += f" or its series {event.series} is not among these"
                lines.append(f"The event '{event.label}' {reason}, and is not shown.")
        return lines

    @cached_property
    def statement(self) -> Statement:
        """The sentences on the result. A batch gets a count, then its most significant series."""
        results = self.results
        untested = self._untested_sentences()
        if not results.tested.any():
            return Statement(untested[0])
        if len(results) == 1 and results.stored_in_full[0]:
            return self._statement_of(results[0])
        if self.fields:
            return self._grid_statement()
        if self.is_grid:
            return Statement(self._batch_verdict(), "", field.untested_sentences(results))
        if self.comparisons:
            return self._ensemble_statement()
        if len(results) > 1 and not results.stored_in_full.any():
            return Statement(self._batch_verdict(), "", untested, self._error_rate_sentence())
        strongest = results.series_to_show(1)[0]
        few = np.count_nonzero(results.tested) <= _MAX_SERIES_DESCRIBED
        views = results.series_to_show(_MAX_SERIES_DESCRIBED if few else 3)
        statements = {view.index: self._statement_of(view) for view in views}
        details = []
        meanings = [self._error_rate_sentence()]
        headline = "" if self.findings_of(strongest) else self._typical_power_sentence()
        for view in sorted(views, key=lambda view: view.index != strongest.index):
            verdict, size, sentences, meaning = statements[view.index]
            if view.index == strongest.index and self.findings_of(view):
                headline = " ".join(filter(None, [verdict, size]))
                if rest := " ".join(filter(None, sentences)):
                    details.append(f"{view.name}: {rest}")
            else:
                details.append(" ".join(filter(None, [verdict, size, *sentences])))
            meanings.append(meaning)
        meaning = " ".join(filter(None, dict.fromkeys(meanings)))
        return Statement(self._batch_verdict(), headline, details + untested, meaning)

    def _grid_statement(self) -> Statement:
        """Return the sentences on a grid's area, which quote no single cell."""
        results = self.results
        verdict, size, sentences, _ = field.field_statement(self.fields, self.wording.finding)
        details = list(sentences)
        if not self.significant.any():
            details.append(self._typical_power_sentence())
        if n_again := np.count_nonzero(self.second_opinions):
            n_classical = int(np.sum(results.per_series("reject") == 1))
            details.append(
                f"For {count_noun(int(n_again), 'cell')}, the verdict is that of a test that suits "
                "their noise. The classical test, which the map and tables show, is significant in "
                f"{count_noun(n_classical, 'cell')} instead of "
                f"{np.count_nonzero(self.significant):,}."
            )
        details += field.untested_sentences(results)
        alpha = results.settings.alpha
        meaning = correction_sentence(results.settings, "cell") or (
            f"Each cell was tested at {w.format_percent(1 - alpha)} confidence on its own, so on "
            f"average up to {w.format_percent(alpha)} of the area is significant by chance."
        )
        return Statement(verdict, size, list(filter(None, details)), meaning)

    def _ensemble_statement(self) -> Statement:
        """Return where the observed trends lie among the members', and the observed verdicts."""
        results, trends = self.results, self.trends
        assert trends
        verdict, *details = (
            ensemble.comparison_sentence(results, trends, pair) for pair in self.comparisons
        )
        observed = list(dict.fromkeys(pair.series for pair in self.comparisons))
        for index in observed[:_MAX_SERIES_DESCRIBED]:
            if results.stored_in_full[index]:
                own = self._statement_of(results[index])
                details.append(" ".join(filter(None, [own.verdict, own.size, *own.details])))
        meaning = " ".join(filter(None, [ensemble.MEANING, self._error_rate_sentence()]))
        return Statement(
            verdict, self._batch_verdict(), details + self._untested_sentences(), meaning
        )

    def _batch_verdict(self) -> str:
        """Return the sentence that counts the significant, tested and untested series."""
        n_tested = np.count_nonzero(self.results.tested)
        n_untested = len(self.results) - n_tested
        if "reject" not in self.results:
            untested = f", and {n_untested:,} could not be" if n_untested else ""
            return f"{n_tested:,} series {'was' if n_tested == 1 else 'were'} analysed{untested}."
        rejected, again = self.results.per_series("reject") == 1, self.second_opinions
        n_rejected, classical = np.count_nonzero(rejected), ""
        if again.any():
            classical = (
                f" For {np.count_nonzero(again):,} of them that is the verdict of a test that "
                "suits "
                f"their noise. The classical test, which the tables show, finds {n_rejected:,}."
            )
            n_rejected = np.count_nonzero(self.significant)
        count = f"{n_rejected:,}" if n_rejected else "None"
        verb = "have" if n_rejected > 1 else "has"
        untested = f", and {n_untested:,} could not be tested" if n_untested else ""
        return f"{count} of {n_tested:,} series {verb} a finding{untested}.{classical}"

    def _typical_power_sentence(self) -> str:
        """For a batch without findings, return the size detectable in its median series, or ""."""
        results = self.results
        if "detectable" not in results.scalar_names:
            return ""
        view = results[typical_series(results.tested, results.per_series("detectable"))]
        if not results.stored_in_full[view.index]:
            return ""
        size = self._statement_of(view).size
        if self.is_grid:
            power = re.search(r"The test has 80% power.*", size)
            return f"In a typical cell, t{power[0][1:]}" if power else ""
        return f"{view.name}, a typical series: {size}" if size else ""

    def _error_rate_sentence(self) -> str:
        """Return the sentence on multiple testing across the series, or "" if there is no test."""
        if "reject" not in self.results:
            return ""
        alpha = self.results.settings.alpha
        n_tested = np.count_nonzero(self.results.tested)
        chance = f"about {w.format_approximate(alpha * n_tested)} would have a finding by chance"
        if alpha * n_tested < 0.5:
            chance = f"the chance of a false finding in any is up to {alpha * n_tested:.0%}"
        uncorrected = (
            f"Each series was tested at {w.format_percent(1 - alpha)} confidence on its own, so "
            f"{chance}."
        )
        return correction_sentence(self.results.settings) or uncorrected

    def _untested_sentences(self) -> list[str]:
        """Return a sentence for each of the three commonest reasons why series were not tested."""
        status = self.results.per_series("status")
        lines = []
        for reason, count in Counter(status[~self.results.tested]).most_common(3):
            which = self.results[list(status).index(reason)].subject
            if count > 1:
                which += f" and {count_noun(count - 1, 'more series', 'more series')}"
            lines.append(f"{which} could not be tested, which does not mean no change. {reason}")
        return lines


def correction_sentence(settings: Any, noun: str = "series") -> str:
    """Return the sentence on the correction for multiple testing, or "" if there was none."""
    template = _CORRECTIONS.get(getattr(settings, "across", ""))
    if not template:
        return ""
    plural = noun if noun == "series" else f"{noun}s"
    return template.format(alpha=w.format_percent(settings.alpha), noun=noun, plural=plural)

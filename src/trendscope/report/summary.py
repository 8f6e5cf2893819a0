"""The summary.json and the CSV tables of one analysis."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import trendscope
from trendscope.core.arrays import notes_of
from trendscope.core.errors import comma_list, count_noun
from trendscope.core.files.storage import FORMAT_VERSION
from trendscope.presentation.views import ResultView, SeriesView
from trendscope.presentation.wording import Row
from trendscope.report.narrative import Narrative, correction_sentence
from trendscope.report.tables import json_value, save_table, save_values, save_wide
from trendscope.runner.results import compact

_HEADLINE = ("statistic", "critical_value", "p_value", "reject")
_IN_OVERVIEW = (
    *_HEADLINE,
    "p_value_across",
    "slope",
    "largest_shift",
    "first_shown",
    "lrv",
    "degree",
    "findings",
    "status",
)
_OMITTED_SCALARS = {"warnings", *compact.VARIABLES}
_TIME_COLUMNS = ("start", "end", "date", "alarm", "earliest", "latest")
_MAX_FINDINGS, _MAX_SERIES = 100, 2000  # rows in the report. The CSV files have them all


def summarise(results: ResultView, findings_path: Path, tables: Path) -> dict[str, Any]:
    """Write the analysis's tables, and return the contents of its summary.json."""
    narrative = Narrative(results)
    wording = narrative.wording
    tally = _FindingsTally()
    save_table(findings_path, narrative.columns, tally.stream_rows(narrative))
    columns = list(_overview_row(results[0], tally))
    save_table(tables / "overview.csv", columns, (_overview_row(view, tally) for view in results))
    save_values(tables / "values.csv", results)
    save_wide(tables, results, ("homogenised", "adjustment_error"))

    strongest = results.series_to_show(1)[0]
    attrs = results.result.attrs
    status = "ok"
    if n_untested := np.count_nonzero(~results.tested):
        status = f"{n_untested:,} of {len(results):,} series could not be tested"
    paragraph = wording.paragraph(strongest)
    software = f"Computations used trendscope {trendscope.__version__}."
    assumptions = list(wording.assumptions)
    if results.events:
        assumptions.append("Events are listed by date alone. No cause is claimed.")
    summary = {
        "format_version": FORMAT_VERSION,
        "method": results.method.name,
        **dict.fromkeys(_HEADLINE),
        **{name: value for name, value in _scalars(strongest).items() if name != "status"},
        "status": status,
        "series": len(results),
        "title": results.title,
        "method_title": wording.title,
        "verdict": narrative.statement.verdict,
        "size": narrative.statement.size,
        "sentences": narrative.statement.lines(),
        "warnings": narrative.error_rate_warnings + narrative.other_warnings,
        "error_rate_warnings": narrative.error_rate_warnings,
        "paragraph": f"{_describe_data(strongest)} {paragraph} {software}",
        "assumptions": assumptions,
        "references": [
            text
            for text in wording.references
            if text.split(",")[0] in paragraph or len(wording.references) == 1
        ],
        "notes": notes_of(results.result),
        "findings": _excerpt(narrative.columns, tally.head, sum(tally.counts), results.batch_dims),
        **{key: json.loads(attrs[key]) for key in ("settings", "provenance") if key in attrs},
    }
    if wording.table:
        name, heading, rows_of = wording.table
        tested = (view for view in results if view["status"] == "ok")
        if rows := [view.labels | row for view in tested for row in rows_of(view)]:
            save_table(tables / f"{name}.csv", list(rows[0]), rows)
            excerpt = _excerpt(list(rows[0]), rows[:_MAX_FINDINGS], len(rows), results.batch_dims)
            summary["table"] = excerpt | {"heading": heading, "file": f"tables/{name}.csv"}
    if len(results) > 1:
        shown = [name for name in columns if name in (*results.batch_dims, *_IN_OVERVIEW)]
        order = np.arange(len(results))
        if len(results) > _MAX_FINDINGS and "p_value" in results:
            order = results.per_series("p_value").argsort(kind="stable")
        rows = [_overview_row(results[index], tally) for index in order[:_MAX_SERIES]]
        summary["overview"] = _excerpt(shown, rows, len(results), results.batch_dims)
    return summary


@dataclass
class _FindingsTally:
    """The number of findings of each series and the first rows, noted while they are written."""

    counts: list[int] = field(default_factory=list)
    head: list[Row] = field(default_factory=list)

    def stream_rows(self, narrative: Narrative) -> Iterator[Row]:
        for view in narrative.results:
            rows = [view.labels | row for row in narrative.findings_of(view)]
            self.counts.append(len(rows))
            self.head += rows[: _MAX_FINDINGS - len(self.head)]
            yield from rows


def _overview_row(view: SeriesView, tally: _FindingsTally) -> Row:
    count = tally.counts[view.index] if view["status"] == "ok" else None
    location = {name: view.record.coords[name][()] for name in view.parent.location_names}
    return view.labels | location | _scalars(view) | {"findings": count}


def _scalars(view: SeriesView) -> Row:
    """Return a series' scalar variables as JSON values, with times as text."""
    variables = view.parent.method.variables
    names = [name for name in view.parent.scalar_names if name not in _OMITTED_SCALARS]
    row = {name: json_value(view[name]) for name in names}
    for name, value in row.items():
        if value is not None and name in variables and variables[name].kind == "time":
            row[name] = view.axis.label(view.sample_indices(np.array([view[name]]))[0])
        elif value is not None and name in ("reject", "guaranteed"):
            row[name] = bool(value)
    return row


def _excerpt(columns: list[str], rows: list[Row], count: int, dims: list[str]) -> dict[str, Any]:
    """Return some `rows` of a table that has `count` rows, without the columns that are empty."""
    shown = [name for name in columns if any(row.get(name) not in (None, "") for row in rows)]
    return {
        "count": count,
        "columns": shown,
        "labels": [name for name in shown if name in (*dims, *_TIME_COLUMNS)],  # never rounded
        "rows": [[json_value(row.get(name)) for name in shown] for row in rows],
    }


def _describe_data(view: SeriesView) -> str:
    """Return the opening of the methods paragraph: the data, and how they were prepared."""
    is_batch = len(view.parent) > 1
    step = " at uneven times"
    if view.axis.is_even:
        step = f" at steps of {view.axis.step}" if view.axis.dated else ""
    sentences = [
        f"The data were {view.quantity}: {count_noun(len(view.axis), 'sample')}{step}, "
        f"{view.axis.label(0)} to {view.axis.label(-1)}, with {view.parent.missing_fraction:.1%} "
        "missing."
    ]
    if is_batch:
        sentences.append(
            f"Each of {len(view.parent):,} series was analysed on its own; the figures here are "
            f"those of {view.name}."
        )
    sentences += _country_sentences(view)
    notes = notes_of(view.parent.result)
    sentences += [note for note in notes if note.startswith(("We ", "Each series starts"))]
    if is_batch and (correction := correction_sentence(view.settings)):
        sentences.append(correction)
    return " ".join(sentences)


def _country_sentences(view: SeriesView) -> list[str]:
    """Return a sentence that gives the country of each series' label, if the data have them."""
    labels = np.atleast_1d(view.record.coords.get("series", ""))
    countries = np.atleast_1d(view.record.coords.get("country", ""))
    pairs = zip(labels, countries, strict=False)
    clauses = [f"{label} is {country}" for label, country in pairs if country and label != country]
    return [f"{comma_list(clauses)}."] if clauses else []

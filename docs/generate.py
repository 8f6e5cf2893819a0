"""Rewrite the generated parts of the docs from the code: `make docs`."""

import inspect
import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from docstring_parser import Docstring, numpydoc
from pydantic import BaseModel

import trendscope as ts
from trendscope.core.time.events import Event
from trendscope.methods.table import NAMES, method_named, wording_of
from trendscope.pipeline.config import Analysis, Config, Dataset, SideSource, SideSourceWithPeriod
from trendscope.runner.diagnostics.calibration import TABLE, TOO_LIBERAL
from trendscope.runner.side_inputs.table import SIDE_INPUTS
from trendscope.simulation.certificates import Tls
from trendscope.simulation.cluster import Dask
from trendscope.studies.design import Case, Study

ROOT = Path(__file__).parents[1]
#: The options that change what a test assumes of the noise.
_ASSUMPTIONS = ("noise", "dependence", "calibration")
_SECTIONS: dict[str, type[BaseModel]] = {
    "Top level": Config,
    "`datasets.NAME`": Dataset,
    "`analyses.NAME`": Analysis,
    **{
        f"`analyses.NAME.{name}`": SideSourceWithPeriod if side.has_own_period else SideSource
        for name, side in SIDE_INPUTS.items()
    },
    "`analyses.NAME.events`, each": Event,
    "`dask`": Dask,
    "`dask.tls`": Tls,
    "`studies.NAME`": Study,
    "`studies.NAME.cases`, each": Case,
}


def _table(head: str, rows: list[list[str]]) -> str:
    columns = head.split(", ")
    return "\n".join(
        "| " + " | ".join(row) + " |" for row in [columns, ["---"] * len(columns), *rows]
    )


def _default(value: Any) -> str:
    return "" if value in (None, {}, []) else f"`{json.dumps(value)}`"


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def _arguments(function: Callable[..., Any], without: tuple[str, ...] = ()) -> str:
    """A table of the arguments, with defaults from the signature and text from the docstring."""
    parameters, rows = inspect.signature(function).parameters, []
    for entry in _docstring(function).params:
        if names := [name for name in entry.arg_name.split(", ") if name not in without]:
            defaults = [parameters[name].default for name in names]
            shown = ["required" if d is inspect.Parameter.empty else _default(d) for d in defaults]
            heading = ", ".join(f"`{name}`" for name in names)
            rows.append([heading, ", ".join(filter(None, shown)), _one_line(entry.description)])
    return _table("argument, default, meaning", rows)


def _docstring(function: Callable[..., Any]) -> Docstring:
    return numpydoc.parse(inspect.getdoc(function))


def config_keys() -> Iterator[str]:
    for title, model in _SECTIONS.items():
        rows = [
            [
                f"`{name}`",
                "required"
                if field.is_required()
                else ""
                if field.default_factory
                else _default(field.default),
                field.description or "",
            ]
            for name, field in model.model_fields.items()
        ]
        yield f"## {title}\n\n{_table('key, default, meaning', rows)}"
        if model is Analysis:
            yield (
                "## `analyses.NAME.prepare`\n\nThe steps run in this order.\n\n"
                f"{_arguments(ts.prepare, ('data', 'reference'))}"
            )


def functions() -> Iterator[str]:
    for name in ("read", "prepare", *NAMES, "findings", "summary", "plot", "simulate_soundings"):
        function = getattr(ts, name)
        docstring = _docstring(function)
        parts = [docstring.short_description, docstring.long_description, _arguments(function)]
        if name == "prepare":  # Its steps are also the keys of a config, and are listed there.
            others = set(inspect.signature(function).parameters) - {"data", "reference"}
            parts[-1] = _arguments(function, tuple(others))
            parts.append("Its other arguments are [the steps](config.md#analysesnameprepare).")
        returns = (
            f"Returns `{docstring.returns.type_name}`. {_one_line(docstring.returns.description)}"
        )
        yield "\n\n".join(filter(None, [f"## `{name}`", *parts, returns]))


def variables() -> Iterator[str]:
    used_by: dict[tuple[str, str], list[str]] = {}
    for name in NAMES:
        for variable, about in method_named(name).variables.items():
            used_by.setdefault((variable, about.long_name), []).append(name)
    for names, group in groupby(
        sorted(used_by, key=lambda key: (-len(used_by[key]), used_by[key])), used_by.__getitem__
    ):
        title = ", ".join(f"`{name}`" for name in names)
        yield f"### {title}\n\n" + _table(
            "variable, meaning", [[f"`{name}`", meaning] for name, meaning in group]
        )


def assumptions_and_references(name: str) -> Iterator[str]:
    """The assumptions and the works that the report states for this method."""
    wording = wording_of(name)
    cited = inspect.getdoc(getattr(ts, name)).partition("References\n----------\n")[2]
    in_docstring = [_one_line(work) for work in re.split(r"\.\. \[\d\]", cited)[1:]]
    references = wording.references or [work for work in in_docstring if "docs/" not in work]
    for title, lines in ("Assumptions", wording.assumptions), ("References", references):
        if lines:
            yield f"## {title}\n\n" + "\n".join(f"- {line}" for line in lines)


def _cells_without_change(table: Path) -> pd.DataFrame:
    """Return a study's cells without a change or a season left in, with a name for each test."""

    def name_of(cell: pd.Series) -> str:
        options = json.loads(cell["options"])
        chosen = [f"{key}: {options[key]}" for key in _ASSUMPTIONS if key in options]
        return ", ".join([cell["method"], *chosen])

    cells = pd.read_csv(table).query("measures != 'power' and (season == 0 or deseasonalise)")
    cells = cells[cells["method"] != "turning_point_test"].dropna(subset="rate")
    return cells.assign(test=cells.apply(name_of, axis=1))


def simulated_rates() -> Iterator[str]:
    rows = []
    for test, cells in _cells_without_change(TABLE).groupby("test"):
        worst = cells.loc[cells["rate"].idxmax()]
        rate = f"**{worst.rate:.1%}**" if worst.rate > TOO_LIBERAL else f"{worst.rate:.1%}"
        where = "T " + worst["setting"].rpartition("T ")[2]
        rows.append([f"`{test}`", str(len(cells)), f"{cells['rate'].median():.1%}", rate, where])
    yield _table("test, cells, median, worst, where it is worst", rows)


def plot_error_rates(path: Path) -> None:
    simulated = _cells_without_change(TABLE)
    real = _cells_without_change(ROOT / "docs" / "climate.csv")
    tests = sorted({*simulated["test"], *real["test"]}, reverse=True)
    figure, ax = plt.subplots(figsize=(7.5, 6), layout="constrained")
    for cells, offset, colour, label in (
        (simulated, 0.15, "0.35", "simulated noise"),
        (real, -0.15, "firebrick", "real noise"),
    ):
        rows = cells["test"].map(tests.index) + offset
        ax.plot(
            100 * cells["rate"], rows, "o", color=colour, markersize=3.5, alpha=0.6, label=label
        )
    ax.axvline(5, color="black", linewidth=0.8, label="the stated level")
    ax.set_xscale("symlog", linthresh=10, linscale=1.5)
    ax.set_xticks(ticks := [0, 5, 10, 20, 50, 100], [f"{tick}%" for tick in ticks])
    ax.set_yticks(range(len(tests)), tests, fontsize=8)
    ax.set(xlabel="false alarms", xlim=(-0.3, 110))
    ax.grid(axis="y", color="0.92")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


def generated() -> dict[Path, str]:
    """Each file as it should be. What follows the marker in a page is generated."""
    marker = "<!-- The rest is generated by `make docs`. -->"
    pages = {
        "docs/config.md": config_keys,
        "docs/library.md": functions,
        "docs/results.md": variables,
        "docs/calibration.md": simulated_rates,
        **{f"docs/methods/{name}.md": partial(assumptions_and_references, name) for name in NAMES},
    }
    files = {
        ROOT / "workflow/schemas/config.schema.json": json.dumps(
            Config.model_json_schema(), indent=1
        )
        + "\n"
    }
    for name, parts in pages.items():
        written = (ROOT / name).read_text(encoding="utf-8").partition(marker)[0]
        files[ROOT / name] = written + "\n\n".join([marker, *parts()]) + "\n"
    return files


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
    plot_error_rates(ROOT / "docs" / "images" / "calibration.png")

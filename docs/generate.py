"""Rewrite the generated parts of the docs from the code: `make docs`."""

import csv
import inspect
import json
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from docstring_parser import Docstring, numpydoc
from pydantic import BaseModel

import trendscope as ts
from trendscope.core.time.events import Event
from trendscope.methods.table import NAMES, method_named
from trendscope.pipeline.config import Analysis, Config, Dataset, SideSource, SideSourceWithPeriod
from trendscope.runner.diagnostics.calibration import TABLE, TOO_LIBERAL
from trendscope.runner.side_inputs.table import SIDE_INPUTS
from trendscope.simulation.certificates import Tls
from trendscope.simulation.cluster import Dask
from trendscope.studies.design import Case, Study

ROOT = Path(__file__).parents[1]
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
    for name in ("read", *NAMES, "findings", "summary", "plot", "simulate_soundings"):
        function = getattr(ts, name)
        docstring = _docstring(function)
        parts = [docstring.short_description, docstring.long_description, _arguments(function)]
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


def error_rates() -> Iterator[str]:
    yield "## All cells on real noise"
    yield from _cells(ROOT / "docs" / "climate.csv", 2 * 0.05)
    yield "## All simulated cells"
    yield from _cells(TABLE, TOO_LIBERAL)


def _cells(table: Path, too_liberal: float) -> Iterator[str]:
    with table.open(encoding="utf-8") as stream:
        cells = list(csv.DictReader(stream))
    for method in dict.fromkeys(cell["method"] for cell in cells):
        rows = []
        for cell in sorted(
            (c for c in cells if c["method"] == method), key=lambda c: c["measures"]
        ):
            rate = f"{float(cell['rate']):.1%}" if cell["rate"] else ""
            null = cell["measures"] != "power"
            rate = f"**{rate}**" if null and float(cell["rate"] or 0) > too_liberal else rate
            refused = f" ({cell['refused']} refused)" if int(cell["refused"]) else ""
            rows.append(
                [cell["setting"] + refused, cell["runs"], *([rate, ""] if null else ["", rate])]
            )
        yield f"### `{method}`\n\n{_table('setting, runs, false alarms, power', rows)}"


def generated() -> dict[Path, str]:
    """Each file as it should be. What follows the marker in a page is generated."""
    marker = "<!-- The rest is generated by `make docs`. -->"
    pages = {
        "config/README.md": config_keys,
        "docs/library.md": functions,
        "docs/results.md": variables,
        "docs/calibration.md": error_rates,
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

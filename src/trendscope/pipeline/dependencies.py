"""Checking that the datasets and analyses of a config refer to each other correctly."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from trendscope.core.errors import InputError, suggestion
from trendscope.methods.table import method_named
from trendscope.pipeline.config import Analysis, Config
from trendscope.pipeline.sources import variables_of


def check_links(config: Config) -> None:
    for name, analysis in config.analyses.items():
        _require(analysis.datasets, config.datasets, f"analyses.{name}", "dataset", "datasets")
    for name, study in config.studies.items():
        _require(study.datasets, config.datasets, f"studies.{name}", "dataset", "datasets")
    for name, dataset in config.datasets.items():
        if dataset.analysis:
            _require(
                [dataset.analysis], config.analyses, f"datasets.{name}", "analysis", "analyses"
            )
            _check_variables(variables_of(dataset), config.analyses[dataset.analysis], name)
    earlier = {
        name: [source for used in analysis.datasets if (source := config.datasets[used].analysis)]
        for name, analysis in config.analyses.items()
    }
    try:
        TopologicalSorter(earlier).prepare()
    except CycleError as error:
        raise InputError(
            f"These analyses feed each other in a cycle: {' -> '.join(error.args[1])}. Give one of "
            "them a dataset that is read from a file."
        ) from None


def _require(names: list[str], known: Iterable[str], where: str, kind: str, section: str) -> None:
    for name in names:
        if name not in known:
            remedy = suggestion(name, known) if known else f"Add it under `{section}`."
            raise InputError(f"`{where}` uses the {kind} '{name}', which is not defined. {remedy}")


def _check_variables(wanted: list[str], analysis: Analysis, dataset: str) -> None:
    declared = method_named(analysis.method).variables
    known = [name for name, v in declared.items() if "time" in v.dims and v.kind != "time"]
    known.append("observations")
    for name in wanted or [""]:
        if name not in known or wanted.count(name) > 1:
            wrong = f", and not {name!r}" if name else ""
            raise InputError(
                f"`datasets.{dataset}.variable` must name series that {analysis.method} gives over "
                f"time, each once{wrong}. {suggestion(name, known)}"
            )

"""A checked config, turned into what each rule needs: its inputs, and just the settings it uses."""

import re
from collections import ChainMap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from trendscope.core.errors import InputError
from trendscope.core.files.provenance import (
    canonical_json,
    layers_to,
    source_digest,
    statistics_digest,
)
from trendscope.core.options import checked_arguments, validated
from trendscope.methods import FAMILY_OF
from trendscope.methods.table import method_named
from trendscope.pipeline.checksums import fingerprints
from trendscope.pipeline.config import NAME, Analysis, Config
from trendscope.pipeline.dependencies import check_links
from trendscope.pipeline.shorthand import expand_shorthand
from trendscope.pipeline.sources import READ_OPTIONS, Origin
from trendscope.preparation.applicable import PLACE_STEPS
from trendscope.preparation.steps import validate_steps
from trendscope.readers.dataset import read
from trendscope.readers.files.paths import find_files
from trendscope.runner.side_inputs.table import COORDINATE_INPUTS, SIDE_INPUTS
from trendscope.studies.design import Study

#: Options that only turn draws into a decision, so that changing them simulates nothing again.
_DECISION_OPTIONS = {"alpha", "across", "confidence", "gamma", "epsilon", "events"}
#: Files smaller than this, in megabytes, are taken to hold too few series to go in blocks.
_FEW_SERIES_MB = 0.5


def code_digest(last: str) -> str:
    """Snakemake misses a change in the library, so each rule carries a digest of its part."""
    return source_digest(*layers_to(last))


class Plan:
    def __init__(self, given: Mapping[str, Any], root: Path = Path()) -> None:
        """`root` is the folder that holds results/."""
        try:
            self.config = config = validated(Config, expand_shorthand(given))
        except InputError as error:
            if not re.search(r"Unknown key `analyses\.[^.]*\.[^.]*`", str(error)):
                raise
            raise InputError(
                f"{error} A method's arguments go under `options`, and steps such as `start` under "
                "`prepare`."
            ) from None
        self.results = root / "results"
        self.folder = Path(config.data_dir or ".")
        if not config.analyses and not config.studies:
            raise InputError("The config has no `analyses`. Add one: `trendscope init` shows how.")
        for section in ("datasets", "analyses", "studies"):
            _check_names(section, list(getattr(config, section)))
        check_links(config)
        for name, dataset in config.datasets.items():
            if not dataset.analysis:
                checked_arguments(
                    read, dataset.model_dump(include=READ_OPTIONS), f"datasets.{name}"
                )
        self.options = {
            name: self._options(name, analysis) for name, analysis in config.analyses.items()
        }
        users: list[Analysis | Study] = [*config.analyses.values(), *config.studies.values()]
        used = {name for user in users for name in user.datasets}
        self.origins = {
            name: Origin(name, dataset, self.folder, root)
            for name, dataset in config.datasets.items()
            if name in used
        }
        self.downloads = dict(ChainMap(*(origin.downloads for origin in self.origins.values())))
        self._check_studies()
        if tls := config.dask.tls:
            tls.ca_file, tls.cert, tls.key = (
                str(find_files(file, self.folder)[0]) for file in (tls.ca_file, tls.cert, tls.key)
            )

    def _options(self, name: str, analysis: Analysis) -> dict[str, Any]:
        where, method = f"analyses.{name}", method_named(analysis.method)
        accepted = method.option_names
        for key in SIDE_INPUTS:
            if key in method.plain_options:
                if getattr(analysis, key):
                    raise InputError(f"{analysis.method} takes its {key} in `{where}.options`.")
            elif key in analysis.options | analysis.prepare:
                raise InputError(
                    f"Give the {key} as `{where}.{key}`, with its `dataset` or `select`."
                )
            if getattr(analysis, key) and key not in accepted:
                raise InputError(f"{analysis.method} takes no {key}. Remove `{where}.{key}`.")
        for key, source in analysis.side_sources.items():
            if not source.model_dump(exclude_defaults=True):
                keys = (
                    "`dataset`, `select` or period"
                    if SIDE_INPUTS[key].has_own_period
                    else "`dataset` or `select`"
                )
                raise InputError(f"`{where}.{key}` is the data themselves. Give its {keys}.")
            if len(analysis.own_datasets) > 1 and not source.dataset:
                raise InputError(f"`{where}` has several datasets. Give `{key}` its own `dataset`.")
            validate_steps(source.prepare, f"{where}.{key}.prepare")
        validate_steps(analysis.prepare, f"{where}.prepare")
        defaults = self.config.model_dump(
            include={"alpha", "draws", "seed"} & set(accepted), exclude_none=True
        )
        defaults |= {"events": analysis.events} if "events" in accepted else {}
        # No data are read yet, so an empty list says that a side input is given.
        defaults |= {key: [] for key in analysis.side_sources}
        try:
            return method.options_of(
                method.settings(defaults | analysis.options, f"{where}.options")
            )
        except InputError as error:
            raise InputError(str(error) if where in str(error) else f"`{where}`: {error}") from None

    def _check_studies(self) -> None:
        for name, study in self.config.studies.items():
            from trendscope.studies.error_rates import check_case

            for number, case in enumerate(study.cases):
                check_case(case, f"studies.{name}.cases.{number}")
            if study.published:
                study.published = str(find_files(study.published, self.folder)[0].absolute())

    @property
    def folders(self) -> list[str]:
        """Those in results/ that the report shows."""
        return [*self.config.analyses, *(f"studies/{name}" for name in self.config.studies)]

    def statistics_digest(self, name: str) -> str:
        return statistics_digest(FAMILY_OF[self.config.analyses[name].method])

    def simulates(self, name: str) -> bool:
        return method_named(self.config.analyses[name].method).null is not None

    def may_use_blocks(self, name: str) -> bool:
        """Whether an analysis may go in blocks, as far as the size of its files shows."""
        analysis = self.config.analyses[name]
        if method_named(analysis.method).joint:
            return False
        return any(
            self.may_use_blocks(earlier)
            if (earlier := self.origins[dataset].dataset.analysis)
            else self.origins[dataset].megabytes > _FEW_SERIES_MB
            for dataset in analysis.own_datasets
        )

    def settings(self, rule: str, name: str) -> str:
        """One canonical string, because Snakemake compares params as an unnamed set of values."""
        if rule == "download":
            return canonical_json(self.downloads[name])
        if rule == "ingest":
            return canonical_json(self.origins[name].settings())
        if rule == "study":
            study = self.config.studies[name]
            published = fingerprints(
                [Path(study.published)] if study.published else [], self.results
            )
            return canonical_json(
                {"study": study.model_dump(), "seed": self.config.seed, "published": published}
            )
        analysis, options = self.config.analyses[name], self.options[name]
        if rule == "prepare":
            return canonical_json(
                analysis.model_dump(include={"dataset", "prepare", *COORDINATE_INPUTS})
            )
        if (side_input := rule.removeprefix("prepare_")) in SIDE_INPUTS:
            return canonical_json(_side_input_settings(analysis, side_input))
        presentation = analysis.model_dump(include={"events"}) | {"title": analysis.title or name}
        if rule == "figures":
            return canonical_json(analysis.model_dump(include={"figures", "figure_titles"}))
        unused = {
            "fit_noise": _DECISION_OPTIONS | {"draws", "seed"},
            "simulate": _DECISION_OPTIONS
            - ({"alpha", "epsilon"} if method_named(analysis.method).stopping else set()),
            "test": set(),
        }[rule]
        stage = {
            "method": analysis.method,
            "options": {k: v for k, v in options.items() if k not in unused},
        }
        return canonical_json(stage | presentation if rule == "test" else stage)


def _side_input_settings(analysis: Analysis, name: str) -> dict[str, Any]:
    """Return the settings of the job that prepares one side input of an analysis."""
    declared, source = SIDE_INPUTS[name], analysis.side_sources[name]
    steps = {
        step: value
        for step, value in analysis.prepare.items()
        if step not in PLACE_STEPS and (declared.steps is None or step in declared.steps)
    }
    steps |= source.model_dump(exclude={"dataset", "prepare"}) | source.prepare
    if [analysis.dataset_of(name)] == analysis.own_datasets:
        steps["select"] = (analysis.prepare.get("select") or {}) | source.select
    settings = {"dataset": analysis.dataset_of(name), "prepare": steps}
    # Whether the analysis's place applies is known only once the side input has been read.
    place = {step: analysis.prepare[step] for step in PLACE_STEPS if step in analysis.prepare}
    if place and not set(PLACE_STEPS) & set(source.prepare):
        settings["place"] = place
    return settings


def _check_names(section: str, names: list[str]) -> None:
    folded = [name.casefold() for name in names]
    for name in names:
        if not re.fullmatch(NAME, name) or len(name.encode()) > 100 or name.casefold() == "studies":
            raise InputError(
                f"'{name}' cannot be a name in `{section}`, for it names a folder. Use letters, "
                "digits, - and _, start with a letter or digit, and avoid 'studies'. Free text "
                "can go in `title`."
            )
        if folded.count(name.casefold()) > 1:
            raise InputError(f"Two names in `{section}` differ only in case: '{name}'. Rename one.")

"""A checked config, turned into what each rule needs: its inputs, and just the settings it uses."""

import hashlib
import inspect
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from trendscope.core.errors import InputError, suggestion
from trendscope.core.filenames import safe_name
from trendscope.core.options import checked_arguments, validated
from trendscope.core.provenance import canonical, layers_to, source_digest, statistics_digest
from trendscope.methods.table import FAMILY_OF, method_named
from trendscope.pipeline.config import NAME, Analysis, Config, Dataset
from trendscope.preparation.steps import prepare
from trendscope.readers.dataset import read
from trendscope.readers.paths import find_files

IGRA = "https://www.ncei.noaa.gov/data/integrated-global-radiosonde-archive/access/data-por/{station}-data.txt.zip"
DOWNLOADS = "resources/downloads"
READ_OPTIONS = set(inspect.signature(read).parameters) - {"path"}

#: Options that only turn draws into a decision, so that changing them simulates nothing again.
_DECIDING = {"alpha", "across", "confidence", "gamma", "epsilon"}


def code_digest(last: str) -> str:
    """Snakemake misses a change in the library, so each rule carries a digest of its part."""
    return source_digest(*layers_to(last))


class Plan:
    def __init__(self, given: Mapping[str, Any]) -> None:
        try:
            self.config = config = validated(Config, given)
        except InputError as error:
            misplaced = re.search(r"Unknown key `analyses\.[^.]*\.[^.]*`", str(error))
            hint = (
                " A method's arguments go under `options`, and steps such as `start` under "
                "`prepare`."
            )
            raise InputError(f"{error}{hint * bool(misplaced)}") from None
        self.folder = Path(config.data_dir or ".")
        if not config.analyses and not config.studies:
            raise InputError("The config has no `analyses`. Add one: `trendscope init` shows how.")
        for section in ("datasets", "analyses", "studies"):
            _check_names(section, list(getattr(config, section)))
        for name, dataset in config.datasets.items():
            checked_arguments(read, dataset.model_dump(include=READ_OPTIONS), f"datasets.{name}")
        self.options = {
            name: self._options(name, analysis) for name, analysis in config.analyses.items()
        }
        self.downloads: dict[str, dict[str, str | None]] = {}
        used = {dataset for name in config.analyses for dataset in self._all_datasets_of(name)}
        used |= {dataset for study in config.studies.values() for dataset in study.datasets}
        self.files = {
            name: self._files(name, dataset)
            for name, dataset in config.datasets.items()
            if name in used
        }
        self._check_studies()
        if tls := config.dask.tls:
            tls.ca_file, tls.cert, tls.key = (
                str(find_files(file, self.folder)[0]) for file in (tls.ca_file, tls.cert, tls.key)
            )

    def _options(self, name: str, analysis: Analysis) -> dict[str, Any]:
        where, method = f"analyses.{name}", method_named(analysis.method)
        self._require_datasets(self._all_datasets_of(name), where)
        takes = inspect.signature(method.function).parameters
        for key in ("reference", "control"):
            if key in analysis.options | analysis.prepare:
                raise InputError(
                    f"Give the {key} as `{where}.{key}`, with its `dataset` or `select`."
                )
            if getattr(analysis, key) and key not in takes:
                raise InputError(f"{analysis.method} takes no {key}. Remove `{where}.{key}`.")
        if analysis.control and not analysis.control.model_dump(exclude_defaults=True):
            raise InputError(
                f"`{where}.control` is the data themselves. Give its `dataset`, `select` or period."
            )
        checked_arguments(prepare, analysis.prepare, f"{where}.prepare")
        shared = self.config.model_dump(
            include={"alpha", "draws", "seed"} & set(takes), exclude_none=True
        )
        shared |= {"control": []} if analysis.control else {}
        try:
            options = vars(method.settings(shared | analysis.options, f"{where}.options"))
            return {key: value for key, value in options.items() if key != "control"}
        except InputError as error:
            raise InputError(str(error) if where in str(error) else f"`{where}`: {error}") from None

    def _require_datasets(self, names: list[str], where: str) -> None:
        known = self.config.datasets
        for name in names:
            if name not in known:
                remedy = suggestion(name, known) if known else "Add it under `datasets`."
                raise InputError(
                    f"`{where}` uses the dataset '{name}', which is not defined. {remedy}"
                )

    def _files(self, name: str, dataset: Dataset) -> list[str]:
        if dataset.path:
            try:
                files = [str(path.absolute()) for path in find_files(dataset.path, self.folder)]
                # Of several copies of a file that could be downloaded, one is enough.
                return files[:1] if dataset.url and not dataset.station else files
            except InputError as error:
                if not (dataset.url or dataset.station):
                    raise InputError(f"`datasets.{name}`: {error}") from None
        stations = (
            [dataset.station] if isinstance(dataset.station, str) else dataset.station or [""]
        )
        files = []
        for url in ((dataset.url or IGRA).replace("{station}", station) for station in stations):
            folder = hashlib.sha256(f"{url} {dataset.sha256}".encode()).hexdigest()[:12]
            file = (
                ".".join(
                    filter(None, map(safe_name, urlsplit(url).path.rpartition("/")[2].split(".")))
                )
                or "data"
            )
            self.downloads[f"{folder}/{file}"] = {"url": url, "sha256": dataset.sha256}
            files.append(f"{DOWNLOADS}/{folder}/{file}")
        return files

    def _check_studies(self) -> None:
        for name, study in self.config.studies.items():
            self._require_datasets(study.datasets, f"studies.{name}")
            from trendscope.studies.error_rates import check_case

            for number, case in enumerate(study.cases):
                check_case(case, f"studies.{name}.cases.{number}")
            if study.published:
                study.published = str(find_files(study.published, self.folder)[0].absolute())

    def datasets_of(self, name: str) -> list[str]:
        """The analysis's dataset, and then its reference's."""
        analysis = self.config.analyses[name]
        return [
            analysis.dataset,
            *([analysis.reference.dataset or analysis.dataset] if analysis.reference else []),
        ]

    def control_of(self, name: str) -> str:
        analysis = self.config.analyses[name]
        return (analysis.control and analysis.control.dataset) or analysis.dataset

    def _all_datasets_of(self, name: str) -> list[str]:
        return [*self.datasets_of(name), self.control_of(name)]

    def tracked(self, dataset: str) -> list[str]:
        """The files that can be a rule's input. Snakemake would take braces for a wildcard."""
        return [file for file in self.files[dataset] if not {"{", "}"} & set(file)]

    def statistics_digest(self, name: str) -> str:
        return statistics_digest(FAMILY_OF[self.config.analyses[name].method])

    def simulates(self, name: str) -> bool:
        return method_named(self.config.analyses[name].method).null is not None

    def settings(self, rule: str, name: str) -> str:
        """One canonical string, because Snakemake compares params as an unnamed set of values."""
        if rule == "download":
            return canonical(self.downloads[name])
        if rule == "ingest":
            untracked = [
                Path(file).stat()
                for file in sorted(set(self.files[name]) - set(self.tracked(name)))
            ]
            files = {
                "files": self.files[name],
                "stamps": [[s.st_mtime, s.st_size] for s in untracked],
            }
            return canonical(
                self.config.datasets[name].model_dump(exclude={"path", "url", "station"}) | files
            )
        if rule == "study":
            return canonical(
                {"study": self.config.studies[name].model_dump(), "seed": self.config.seed}
            )
        analysis, options = self.config.analyses[name], self.options[name]
        if rule == "prepare":
            return canonical(analysis.model_dump(include={"dataset", "prepare", "reference"}))
        if rule == "prepare_control" and (control := analysis.control):
            steps = analysis.prepare | control.model_dump(exclude={"dataset"})
            if self.control_of(name) == analysis.dataset:
                steps["select"] = (analysis.prepare.get("select") or {}) | control.select
            return canonical(
                {"dataset": self.control_of(name), "prepare": steps, "reference": None}
            )
        shown = analysis.model_dump(include={"events"}) | {"title": analysis.title or name}
        if rule == "figures":
            return canonical(analysis.model_dump(include={"figures", "figure_titles"}))
        unused = {
            "fit_noise": _DECIDING | {"draws", "seed"},
            "simulate": _DECIDING
            - ({"alpha", "epsilon"} if method_named(analysis.method).stopping else set()),
            "test": set(),
        }[rule]
        stage = {
            "method": analysis.method,
            "options": {k: v for k, v in options.items() if k not in unused},
        }
        return canonical(stage | shown if rule == "test" else stage)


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

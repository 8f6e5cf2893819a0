"""The config, as one model. The checks, the schema and docs/config.md all come from it."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from trendscope.core.options import Alpha, Draws, Label, NonNegativeInt, StrictModel, TimePoint
from trendscope.core.time.events import Event
from trendscope.methods.table import MethodName
from trendscope.runner.side_inputs.declaration import SideInput
from trendscope.runner.side_inputs.table import SIDE_INPUTS
from trendscope.simulation.cluster import Dask
from trendscope.studies.design import Study

NAME = r"[^\W_][\w-]*"


def _checksum(text: str) -> str:
    if not re.fullmatch(r"[0-9a-fA-F]{64}", text):
        raise ValueError("a SHA-256 has 64 hexadecimal digits")
    return text


def _address(text: str) -> str:
    if not text.startswith(("http://", "https://")):
        raise ValueError("it must start with https:// or http://. For a local file, use `path`")
    return text


def _station(text: str) -> str:
    if not re.fullmatch(r"[A-Z0-9]{11}", text):
        raise ValueError("an IGRA station id has 11 capitals and digits, as in AUM00011035")
    return text


_Station = Annotated[str, AfterValidator(_station)]


class Dataset(StrictModel):
    path: str | list[str] | None = Field(None, description="A file, a glob, or a list of them.")
    url: Annotated[str, AfterValidator(_address)] | None = Field(
        None, description="Where to download it, if there is no `path` or nothing is there."
    )
    sha256: Annotated[str, AfterValidator(_checksum)] | None = Field(
        None, description="The checksum that the file must have."
    )
    station: _Station | list[_Station] | None = Field(
        None,
        description="IGRA stations to download from NOAA, or from a `url` with `{station}` in it.",
    )
    analysis: str | None = Field(
        None, description="In place of files, an analysis whose result holds the `variable`."
    )
    format: str | None = Field(
        None, description="One of the formats of docs/formats.md. By default it is detected."
    )
    variable: str | int | list[str | int] | None = Field(
        None,
        description=(
            "The column, element or netCDF variable, or a list of them. `column 4` goes by place."
        ),
    )
    time_column: str | list[str] | None = Field(
        None,
        description=(
            "The column or dimension that gives the time, a list of columns from the year down "
            "or of the date and the time of day, or `none`."
        ),
    )
    series_column: str | list[str] | None = Field(
        None,
        description=(
            "In a long table, the column that names the series, or a list of label columns."
        ),
    )
    date_format: str | None = Field(
        None,
        description=(
            "strptime codes, as in `'%d/%m/%Y'`; `excel` for day numbers; `unix` for seconds since "
            "1970; or `year`, `quarter`, `month` or `week` to choose among a file's frequencies."
        ),
    )
    decimal: str | None = Field(None, description="The decimal mark: `.` or `,`.")
    missing: list[float | str] | float | str | None = Field(
        None, description="Further codes for a missing value. `[]` says that -999 is a real value."
    )
    sheet: str | int | None = Field(
        None,
        description="A workbook's sheet, by name or by number from 1, or one of a text's tables.",
    )
    encoding: str | None = Field(
        None,
        description="The encoding of a text file, such as `shift_jis`. By default it is detected.",
    )
    combine: str | None = Field(
        None, description="Whether several files are different `series`, or periods in `time`."
    )
    long_name: str | None = Field(
        None, description="What to call the variable in figures and sentences."
    )
    units: str | None = Field(
        None,
        description=(
            "Its unit, where the file gives none. Values are converted to it only where several "
            "files differ in their unit."
        ),
    )
    credit: str | None = Field(None, description="The provider, for the report.")

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.analysis:
            allowed = {"analysis", "variable", "long_name", "units"}
            if others := set(self.model_dump(exclude_none=True)) - allowed:
                raise ValueError(f"`{min(others)}` is for files, and does not go with `analysis`")
        elif not (self.path or self.url or self.station):
            raise ValueError("it needs a `path`, a `url`, a `station` or an `analysis`")
        if self.station and self.url and "{station}" not in self.url:
            raise ValueError("with `station`, the `url` must hold {station}")
        return self


class SideSource(StrictModel):
    """Where a side input comes from."""

    dataset: str | None = Field(None, description="Its dataset. By default, the analysis's own.")
    select: dict[str, Label | list[Label]] = Field(
        {},
        description="Its labels. In the same dataset, they update `prepare.select`.",
    )
    prepare: dict[str, Any] = Field(
        {}, description="Steps of its own, which update those that it takes from the analysis."
    )


class SideSourceWithPeriod(SideSource):
    """Where a side input comes from, and the period that it has in place of the analysis's."""

    start: TimePoint | None = Field(None, description="Where its period begins.")
    end: TimePoint | None = Field(None, description="Where that ends.")


def _each_once(names: list[str]) -> list[str]:
    if not names or len(set(names)) < len(names):
        raise ValueError("name each dataset once, and at least one")
    return names


class _AnalysisKeys(StrictModel):
    dataset: str | Annotated[list[str], AfterValidator(_each_once)] = Field(
        description=(
            "A name from `datasets`, or a list of them. Each of a list is prepared, and they are "
            "then joined along `series` on their common times."
        )
    )
    method: MethodName = Field(description="A function of the library.")
    options: dict[str, Any] = Field({}, description="That function's keyword arguments.")
    prepare: dict[str, Any] = Field({}, description="What to do to the data first.")
    events: list[Event] = Field(
        [], description="Known events, to mark in figures and list beside findings."
    )
    title: str | None = Field(
        None, description="The heading in the report and figures. By default, the analysis's name."
    )
    figures: NonNegativeInt = Field(
        10, description="The most series, pairs or stations that get a figure of their own."
    )
    figure_titles: bool = Field(
        True, description="False leaves the title off each figure, as journals want."
    )

    @property
    def side_sources(self) -> dict[str, SideSource]:
        """The side inputs that the analysis is given."""
        return {name: getattr(self, name) for name in SIDE_INPUTS if getattr(self, name)}

    @property
    def own_datasets(self) -> list[str]:
        return [self.dataset] if isinstance(self.dataset, str) else self.dataset

    def dataset_of(self, side_input: str) -> str:
        return self.side_sources[side_input].dataset or self.own_datasets[0]

    @property
    def datasets(self) -> list[str]:
        """Its own datasets, and then those of its side inputs."""
        return list(dict.fromkeys([*self.own_datasets, *map(self.dataset_of, self.side_sources)]))


def _unchanged(value: object) -> object:
    return value


def _key_for(side: SideInput) -> Any:
    source = SideSourceWithPeriod if side.has_own_period else SideSource
    # pipeline/shorthand.py expands a name, or a list of names, before the config is validated.
    accepted = Annotated[source, BeforeValidator(_unchanged, source | str | list[str])]  # type: ignore[valid-type]
    return accepted | None, Field(None, description=side.description)


if TYPE_CHECKING:
    Analysis = _AnalysisKeys
else:  # Each side input adds a key.
    Analysis = create_model(
        "Analysis",
        __base__=_AnalysisKeys,
        **{name: _key_for(side) for name, side in SIDE_INPUTS.items()},
    )


class Config(StrictModel):
    datasets: dict[str, Dataset] = Field({}, description="The inputs, by name.")
    analyses: dict[str, Analysis] = Field(
        {}, description="What to test, by name. Each gets a folder in results/."
    )
    alpha: Alpha = Field(
        0.05, description="The false-alarm rate, unless an analysis's `options` give their own."
    )
    draws: Draws | None = Field(
        None, description="The size of each simulation, likewise. By default, each method's own."
    )
    seed: NonNegativeInt = Field(1, description="The seed of each simulation, likewise.")
    data_dir: str | None = Field(
        None, description="Where relative paths start. By default, the config file's folder."
    )
    dask: Dask = Field(
        default_factory=Dask,
        description="The workers that simulate, and run the blocks of a batch.",
    )
    studies: dict[str, Study] = Field({}, description="Size and power studies, by name.")

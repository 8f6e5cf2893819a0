"""The config's `studies` section."""

from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from trendscope.core.options import Alpha, Draws, PositiveInt, StrictModel
from trendscope.methods.table import MethodName

_Coefficient = Annotated[float, Field(gt=-1, lt=1)]
_AS_LIST = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
#: The keys that may list several values.
FACTORS = (
    "length",
    "ar",
    "ar2",
    "ma",
    "memory",
    "tails",
    "season",
    "deseasonalise",
    "gaps",
    "shift",
)
#: The keys that apply only to noise from a real dataset, and those only to simulated noise.
_DATASET_KEYS = ("dataset", "prepare", "sample", "control", "changed", "label")
_SIMULATION_KEYS = {"step", "replicates", "ar", "ar2", "ma", "memory", "tails", "season"}


class Case(StrictModel):
    """Every combination of the listed values is one cell."""

    method: MethodName = Field(description="The test.")
    options: dict[str, Any] = Field({}, description="Its keyword arguments.")
    step: Literal["month", "day", "half_day"] = Field("month", description="The time step.")
    series: PositiveInt = Field(
        3, description="Series in each run, for a method that takes several."
    )
    replicates: PositiveInt = Field(
        1, description="The size of subgroups, cut from one running process."
    )
    length: Annotated[list[PositiveInt], _AS_LIST] = Field(
        [200], description="Samples in each run."
    )
    ar: Annotated[list[_Coefficient | Literal["mixed"]], _AS_LIST] = Field(
        [0.0],
        description="The noise's AR(1) coefficient. `mixed` runs from -0.5 to 0.8 over the series.",
    )
    ar2: Annotated[list[_Coefficient], _AS_LIST] = Field(
        [0.0], description="Its partial correlation at lag 2, which makes it AR(2)."
    )
    ma: Annotated[list[float], _AS_LIST] = Field([0.0], description="Its MA(1) coefficient.")
    memory: Annotated[list[Annotated[float, Field(ge=0, lt=0.5)]], _AS_LIST] = Field(
        [0.0], description="Its long memory: the order d of fractional integration."
    )
    tails: Annotated[list[Literal["normal", "t3"]], _AS_LIST] = Field(
        ["normal"], description="The law of its shocks."
    )
    season: Annotated[list[float], _AS_LIST] = Field(
        [0.0],
        description="The season's amplitude, in standard deviations. Counts get a weekly cycle.",
    )
    deseasonalise: Annotated[list[bool], _AS_LIST] = Field(
        [False], description="Whether to remove it before the test."
    )
    gaps: Annotated[list[Annotated[float, Field(ge=0, lt=1)]], _AS_LIST] = Field(
        [0.0], description="The share of times that are missing at random."
    )
    shift: Annotated[list[float], _AS_LIST] = Field(
        [0.0], description="The change in the first series, in standard deviations. 0 is none."
    )

    dataset: str | None = Field(
        None, description="Take the noise from this dataset, instead of simulating it."
    )
    prepare: dict[str, Any] = Field({}, description="What to do to that dataset first.")
    sample: Literal["windows", "shuffled_years"] = Field(
        "windows",
        description="Its runs: disjoint windows of each series, or whole years in random order.",
    )
    control: bool = Field(False, description="Give each window the rest of its series as control.")
    changed: bool = Field(False, description="The dataset really changes, so the rate is power.")
    label: str | None = Field(None, description="What to call that noise. By default, the dataset.")

    @model_validator(mode="after")
    def _check_noise_source(self) -> Self:
        given = set(self.model_dump(exclude_defaults=True))
        if self.dataset and (misplaced := given & _SIMULATION_KEYS):
            raise ValueError(f"`{min(misplaced)}` is for simulated noise, not a `dataset`")
        if not self.dataset and (misplaced := given & set(_DATASET_KEYS)):
            raise ValueError(f"`{min(misplaced)}` needs a `dataset`")
        if self.control and self.sample != "windows":
            raise ValueError("`control` needs `sample: windows`")
        return self

    def cells(self) -> list[dict[str, Any]]:
        """The settings of each cell of the factorial design, with one value for each factor."""
        fixed = self.model_dump(exclude={*FACTORS, *(() if self.dataset else _DATASET_KEYS)})
        levels = product(*(getattr(self, factor) for factor in FACTORS))
        return [fixed | dict(zip(FACTORS, values, strict=True)) for values in levels]


class Study(StrictModel):
    kind: Literal["error_rates", "epidemic_tables"] = Field(
        "error_rates",
        description="False alarms and power over `cases`, or the published epidemic tables.",
    )
    runs: Draws = Field(1000, description="Data sets in each cell. Of windows, at most so many.")
    cases: list[Case] = Field([], description="For `error_rates`: what to simulate and test.")
    lengths: list[Annotated[int, Field(ge=7)]] = Field(
        [100, 250, 500], description="For `epidemic_tables`: days."
    )
    series: list[Annotated[int, Field(ge=2)]] = Field(
        [5, 10, 50], description="For `epidemic_tables`: numbers of curves."
    )
    alphas: list[Alpha] = Field([0.01, 0.05, 0.1], description="For `epidemic_tables`: levels.")
    published: str | None = Field(
        None,
        description=(
            "For `epidemic_tables`: a CSV to set beside them, with table, n_times, n_series, "
            "alpha, rate."
        ),
    )

    @property
    def datasets(self) -> list[str]:
        return list(dict.fromkeys(case.dataset for case in self.cases if case.dataset))

    @model_validator(mode="after")
    def _check_cases(self) -> Self:
        if bool(self.cases) != (self.kind == "error_rates"):
            raise ValueError("`error_rates` needs `cases`, and only it takes them")
        return self

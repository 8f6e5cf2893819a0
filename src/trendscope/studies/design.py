"""The config's `studies` section."""

from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from trendscope.core.options import Alpha, Count, Draws, Strict
from trendscope.methods.table import MethodName

_Coefficient = Annotated[float, Field(gt=-1, lt=1)]
_LISTED = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
FACTORS = ("length", "ar", "ma", "tails", "season", "deseasonalise", "gaps", "shift")


class Case(Strict):
    """Every combination of the listed values is one cell."""

    method: MethodName = Field(description="The test.")
    options: dict[str, Any] = Field({}, description="Its keyword arguments.")
    step: Literal["month", "day", "half_day"] = Field("month", description="The time step.")
    series: Count = Field(3, description="Series in each run, for a method that takes several.")
    replicates: Count = Field(1, description="The size of subgroups, cut from one running process.")
    length: Annotated[list[Count], _LISTED] = Field([200], description="Samples in each run.")
    ar: Annotated[list[_Coefficient | Literal["mixed"]], _LISTED] = Field(
        [0.0],
        description="The noise's AR(1) coefficient. `mixed` runs from -0.5 to 0.8 over the series.",
    )
    ma: Annotated[list[float], _LISTED] = Field([0.0], description="Its MA(1) coefficient.")
    tails: Annotated[list[Literal["normal", "t3"]], _LISTED] = Field(
        ["normal"], description="The law of its shocks."
    )
    season: Annotated[list[float], _LISTED] = Field(
        [0.0],
        description="The season's amplitude, in standard deviations. Counts get a weekly cycle.",
    )
    deseasonalise: Annotated[list[bool], _LISTED] = Field(
        [False], description="Whether to remove it before the test."
    )
    gaps: Annotated[list[Annotated[float, Field(ge=0, lt=1)]], _LISTED] = Field(
        [0.0], description="The share of times that are missing at random."
    )
    shift: Annotated[list[float], _LISTED] = Field(
        [0.0],
        description="The change in the first series, in standard deviations. 0 is none.",
    )

    def cells(self) -> list[dict[str, Any]]:
        fixed = self.model_dump(exclude=set(FACTORS))
        levels = product(*(getattr(self, factor) for factor in FACTORS))
        return [fixed | dict(zip(FACTORS, values, strict=True)) for values in levels]


class Study(Strict):
    kind: Literal["error_rates", "epidemic_tables"] = Field(
        "error_rates",
        description="False alarms and power over `cases`, or the published epidemic tables.",
    )
    runs: Draws = Field(1000, description="Simulated data sets in each cell.")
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

    @model_validator(mode="after")
    def _has_cases(self) -> Self:
        if bool(self.cases) != (self.kind == "error_rates"):
            raise ValueError("`error_rates` needs `cases`, and only it takes them")
        return self

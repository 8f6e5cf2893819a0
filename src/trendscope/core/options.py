"""Checking settings. A function's signature is the one statement of what it accepts."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, get_args, get_type_hints

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    create_model,
)

from trendscope.core.errors import InputError, suggestion
from trendscope.core.time.axis import date_bounds, parse_duration
from trendscope.core.types import Array

Model = TypeVar("Model", bound=BaseModel)


class StrictModel(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("a number is needed")
    return value


def _duration(text: str) -> str:
    parse_duration(text)
    return text


def _moment(value: object) -> object:
    if isinstance(value, int | float):
        return _number(value)
    date_bounds(value)
    return str(value)


_NUMBER = BeforeValidator(_number)
Alpha = Annotated[float, Field(gt=0, lt=1), _NUMBER]
Proportion = Annotated[float, Field(ge=0, le=1), _NUMBER]
PositiveFloat = Annotated[float, Field(gt=0), _NUMBER]
NonNegativeInt = Annotated[int, Field(ge=0), _NUMBER]
PositiveInt = Annotated[int, Field(ge=1), _NUMBER]
Degree = Annotated[int, Field(ge=0, le=20), _NUMBER]
Draws = Annotated[int, Field(ge=1, le=100_000_000), _NUMBER]
#: A number of samples, or a duration such as "1 year".
Length = PositiveInt | Annotated[str, AfterValidator(_duration)]
TimePoint = Annotated[int | float | str, BeforeValidator(_moment)]
#: An array in a fit, which passes between jobs as JSON.
JsonArray = Annotated[Array, PlainValidator(np.asarray), PlainSerializer(np.ndarray.tolist)]
Label = str | bool | int | float
Across = Literal["none", "fdr", "bonferroni"]


@cache
def model_of(function: Callable[..., Any]) -> type[StrictModel]:
    """A model of every argument of `function` after the data."""
    hints = get_type_hints(function, include_extras=True)
    fields: dict[str, Any] = {
        p.name: (hints[p.name], ... if p.default is p.empty else p.default)
        for p in list(inspect.signature(function).parameters.values())[1:]
    }
    return create_model(function.__name__, __base__=StrictModel, **fields)


def checked_arguments(
    function: Callable[..., Any], given: Mapping[str, Any], where: str = ""
) -> dict[str, Any]:
    """All the arguments of `function` after the data, checked and with defaults filled in."""
    return dict(validated(model_of(function), {k: _plain(v) for k, v in given.items()}, where))


def _plain(value: Any) -> Any:
    if isinstance(value, np.timedelta64) or hasattr(value, "total_seconds"):
        return f"{value / np.timedelta64(1, 'm'):f} minutes"
    return value.item() if isinstance(value, np.number | np.bool_) else value


def validated(model: type[Model], given: object, where: str = "") -> Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise InputError(_explain(model, given, error, where)) from None


def _explain(model: type[BaseModel], given: object, error: ValidationError, where: str) -> str:
    """One line for each faulty key, however many branches of a union refused it."""
    faults: dict[tuple[str, ...], list[Any]] = {}
    for fault in error.errors():
        faults.setdefault(_path(given, fault), []).append(fault)
    unknown = {p[:-1] for p, found in faults.items() if found[0]["type"] == "extra_forbidden"}
    lines = []
    for path, found in faults.items():
        if any(len(other) > len(path) and other[: len(path)] == path for other in faults):
            continue
        name = ".".join(filter(None, [where, *path])) or "The settings"
        if found[0]["type"] == "extra_forbidden":
            lines.append(f"Unknown key `{name}`. {suggestion(path[-1], _keys(model, path[:-1]))}")
        elif found[0]["type"] != "missing":
            lines.append(f"`{name}` cannot be {found[0]['input']!r:.60}: {_wanted(found)}.")
        elif path[:-1] not in unknown:  # else it is most likely the key that was mistyped
            lines.append(f"`{name}` is missing. Add it.")
    return "\n".join(lines)


def _wanted(faults: list[Any]) -> str:
    own = [str(fault["ctx"]["error"]) for fault in faults if fault["type"] == "value_error"]
    wanted = own[:1] or [
        "it should be keys with their values"
        if fault["type"] in ("model_type", "dict_type")
        else fault["msg"].split(", unable")[0].replace("Input should", "it should")
        for fault in faults
    ]
    return ", or ".join(dict.fromkeys(wanted)).rstrip(".")


def _path(given: Any, fault: Any) -> tuple[str, ...]:
    """Where the fault lies in the user's own keys, without the names of union branches."""
    path = []
    for part in fault["loc"]:
        if (isinstance(given, Mapping) and part in given) or (
            isinstance(given, list | tuple) and isinstance(part, int) and part < len(given)
        ):
            given = given[part]
            path.append(str(part))
    return (*path, str(fault["loc"][-1])) if fault["type"] == "missing" else tuple(path)


def _keys(model: type[BaseModel], path: tuple[str, ...]) -> list[str]:
    parts = iter(path)
    for part in parts:
        annotation = model.model_fields[part].annotation
        if getattr(annotation, "__origin__", None) in (dict, list):
            next(parts, None)
        model = _model_within(annotation) or model
    return list(model.model_fields)


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)

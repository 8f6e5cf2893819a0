"""Validation of settings. A function's signature alone defines the values that it accepts."""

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


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("a number is needed")
    return value


def _check_duration(text: str) -> str:
    parse_duration(text)
    return text


def _check_time_point(value: object) -> object:
    if isinstance(value, int | float):
        return _refuse_boolean(value)
    date_bounds(value)
    return str(value)


_NUMBER = BeforeValidator(_refuse_boolean)
Number = Annotated[float, _NUMBER]
Alpha = Annotated[float, Field(gt=0, lt=1), _NUMBER]
Proportion = Annotated[float, Field(ge=0, le=1), _NUMBER]
PositiveFloat = Annotated[float, Field(gt=0), _NUMBER]
NonNegativeInt = Annotated[int, Field(ge=0), _NUMBER]
PositiveInt = Annotated[int, Field(ge=1), _NUMBER]
Degree = Annotated[int, Field(ge=0, le=20), _NUMBER]
Draws = Annotated[int, Field(ge=1, le=100_000_000), _NUMBER]
#: A number of samples, or a duration such as "1 year".
Length = PositiveInt | Annotated[str, AfterValidator(_check_duration)]
TimePoint = Annotated[int | float | str, BeforeValidator(_check_time_point)]
#: An array in a fit, which passes between jobs as JSON.
JsonArray = Annotated[Array, PlainValidator(np.asarray), PlainSerializer(np.ndarray.tolist)]
Label = str | bool | int | float
Across = Literal["none", "fdr", "bonferroni"]


@cache
def _arguments_model(function: Callable[..., Any]) -> type[StrictModel]:
    """Return a pydantic model with a field for each argument of `function` after the data."""
    hints = get_type_hints(function, include_extras=True)
    fields: dict[str, Any] = {
        p.name: (hints[p.name], ... if p.default is p.empty else p.default)
        for p in list(inspect.signature(function).parameters.values())[1:]
    }
    return create_model(function.__name__, __base__=StrictModel, **fields)


def checked_arguments(
    function: Callable[..., Any], given: Mapping[str, Any], where: str = ""
) -> dict[str, Any]:
    """Return all the arguments of `function` after the data, validated and with defaults."""
    arguments = {name: _to_builtin(value) for name, value in given.items()}
    return dict(validated(_arguments_model(function), arguments, where))


def _to_builtin(value: Any) -> Any:
    """Convert a NumPy scalar to a Python one, and a time difference to a duration in text."""
    if isinstance(value, np.timedelta64) or hasattr(value, "total_seconds"):
        return f"{value / np.timedelta64(1, 'm'):f} minutes"
    return value.item() if isinstance(value, np.number | np.bool_) else value


def validated(model: type[Model], given: object, where: str = "") -> Model:
    """Return `given` as an instance of `model`, or raise an InputError that explains its faults.

    `where` is the path of these settings in the config. It precedes each key in the message.
    """
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise InputError(_explain(model, given, error, where)) from None


def _explain(model: type[BaseModel], given: object, error: ValidationError, where: str) -> str:
    """Return one line for each faulty key, however many branches of a union refused it."""
    faults_by_path: dict[tuple[str, ...], list[Any]] = {}
    for fault in error.errors():
        faults_by_path.setdefault(_key_path(given, fault), []).append(fault)
    kinds = {path: faults[0]["type"] for path, faults in faults_by_path.items()}
    with_unknown_key = {path[:-1] for path, kind in kinds.items() if kind == "extra_forbidden"}
    lines = []
    for path, faults in faults_by_path.items():
        if any(len(other) > len(path) and other[: len(path)] == path for other in kinds):
            continue  # A fault further down is more specific.
        name = ".".join(filter(None, [where, *path])) or "The settings"
        if kinds[path] == "extra_forbidden":
            hint = suggestion(path[-1], _valid_keys(model, path[:-1]))
            lines.append(f"Unknown key `{name}`. {hint}")
        elif kinds[path] != "missing":
            lines.append(f"`{name}` cannot be {faults[0]['input']!r:.60}: {_expected(faults)}.")
        elif path[:-1] not in with_unknown_key:  # An unknown key is probably this one, mistyped.
            lines.append(f"`{name}` is missing. Add it.")
    return "\n".join(lines)


def _expected(faults: list[Any]) -> str:
    """Say what the value should be. A message from one of our validators replaces pydantic's."""
    custom = [str(fault["ctx"]["error"]) for fault in faults if fault["type"] == "value_error"]
    messages = custom[:1] or [
        "it should be keys with their values"
        if fault["type"] in ("model_type", "dict_type")
        else fault["msg"].split(", unable")[0].replace("Input should", "it should")
        for fault in faults
    ]
    return ", or ".join(dict.fromkeys(messages)).rstrip(".")


def _key_path(given: Any, fault: Any) -> tuple[str, ...]:
    """Return the user's keys that lead to the fault, without pydantic's names of union branches."""
    path = []
    for part in fault["loc"]:
        if (isinstance(given, Mapping) and part in given) or (
            isinstance(given, list | tuple) and isinstance(part, int) and part < len(given)
        ):
            given = given[part]
            path.append(str(part))
    return (*path, str(fault["loc"][-1])) if fault["type"] == "missing" else tuple(path)


def _valid_keys(model: type[BaseModel], path: tuple[str, ...]) -> list[str]:
    """Return the keys that are allowed at `path` within `model`."""
    parts = iter(path)
    for part in parts:
        annotation = model.model_fields[part].annotation
        if getattr(annotation, "__origin__", None) in (dict, list):
            next(parts, None)  # Skip the entry's name or index, which is not a field.
        model = _nested_model(annotation) or model
    return list(model.model_fields)


def _nested_model(annotation: Any) -> type[BaseModel] | None:
    """Return the first model that a type annotation contains, at any depth."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_nested_model, get_args(annotation))), None)

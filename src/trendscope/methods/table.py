"""The methods, by name. Each lives in the module of that name, and is imported on demand."""

from importlib import import_module
from typing import TYPE_CHECKING, Literal, get_args

if TYPE_CHECKING:
    from trendscope.methods.method import Method

MethodName = Literal[
    "compare_counts",
    "compare_trends",
    "deseasonalise",
    "homogenise_network",
    "long_run_variance",
    "moving_average",
    "polynomial_trend",
    "rank_test",
    "snht",
    "stability_test",
    "trend_test",
    "turning_point_test",
]
NAMES: tuple[str, ...] = get_args(MethodName)


def method_named(name: str) -> "Method":
    return import_module(f"trendscope.methods.{name}").METHOD

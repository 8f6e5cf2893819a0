"""Latitude, longitude, pressure, height and depth as the axis of a profile or a section."""

from collections.abc import Hashable
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from trendscope.core.geography import find_coordinate, format_degrees, western_edge
from trendscope.core.types import Array
from trendscope.presentation.canvas import shorten

AxisKind = Literal["latitude", "longitude", "pressure", "downward", "upward"]

_PRESSURE_UNITS = {
    "pa": 0.01,
    "hpa": 1,
    "mb": 1,
    "mbar": 1,
    "millibar": 1,
    "millibars": 1,
    "kpa": 10,
}
_PRESSURE_NAMES = ("plev", "pres", "pressure", "pressure_level", "air_pressure", "isobaricinhpa")
_LEVEL_NAMES = ("level", "lev")
_DEPTH_NAMES = ("depth", "deptht", "z_t")
_HEIGHT_NAMES = ("height", "altitude", "alt", "z", "geopotential_height")
_HIGHEST_HPA = 1100
#: Levels without a unit are taken for pressures if they go beyond any model's number of levels.
_MOST_MODEL_LEVELS = 199
_PRESSURE_TICKS = [1000, 850, 700, 500, 300, 200, 100, 50, 30, 20, 10, 5, 2, 1, 0.1, 0.01]


class SpatialAxis(NamedTuple):
    dim: Hashable
    kind: AxisKind
    values: Array  # Pressures are in hPa, and longitudes rise from the western edge.
    label: str

    @property
    def is_vertical(self) -> bool:
        return self.kind not in ("latitude", "longitude")

    @property
    def upward(self) -> Array:
        """Numbers that rise towards the top of a figure."""
        return -self.values if self.kind in ("pressure", "downward") else self.values


def spatial_axes(indices: xr.DataArray) -> list[SpatialAxis]:
    """Return the dimensions that run through space and have more than one position."""
    found = (_as_axis(indices, dim) for dim, size in indices.sizes.items() if size > 1)
    return [axis for axis in found if axis]


def _as_axis(indices: xr.DataArray, dim: Hashable) -> SpatialAxis | None:
    if dim not in indices.coords or indices[dim].dtype.kind not in "iuf":
        return None
    values, attrs = indices[dim].values.astype(float), indices[dim].attrs
    if getattr(find_coordinate(indices, "latitude"), "name", None) == dim:
        return SpatialAxis(dim, "latitude", values, "latitude")
    if getattr(find_coordinate(indices, "longitude"), "name", None) == dim:
        if np.ptp(values) > 180 and np.diff(np.sort(values)).max() > 2 * np.ptp(values) / len(
            values
        ):
            west = western_edge(values)
            values = (values - west + 1e-4) % 360 + west
        return SpatialAxis(dim, "longitude", values, "longitude")
    names = {str(dim).lower(), attrs.get("standard_name")}
    unit = str(attrs.get("units", ""))
    is_level = bool(names & set(_LEVEL_NAMES))
    to_hpa = _PRESSURE_UNITS.get(unit.lower())
    if not unit and (
        names & set(_PRESSURE_NAMES) or (is_level and values.max() > _MOST_MODEL_LEVELS)
    ):
        to_hpa = 1 if values.max() <= _HIGHEST_HPA else 0.01
    if to_hpa and values.min() > 0:
        return SpatialAxis(dim, "pressure", values * to_hpa, "pressure, hPa")
    label = shorten(", ".join(filter(None, [str(attrs.get("long_name", dim)), unit])))
    is_sigma = "sigma" in str(attrs.get("standard_name"))
    if attrs.get("positive") == "down" or names & set(_DEPTH_NAMES) or is_sigma or to_hpa:
        return SpatialAxis(dim, "downward", values, label)
    if attrs.get("positive") == "up" or names & set(_HEIGHT_NAMES) or is_level:
        return SpatialAxis(dim, "upward", values, label)
    return None


def format_axis(ax: Axes, axis: SpatialAxis) -> None:
    """Label and orient an axis that has been plotted on: y if it is vertical, and otherwise x."""
    if not axis.is_vertical:
        hemispheres = "NS" if axis.kind == "latitude" else "EW"
        ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: format_degrees(x, hemispheres)))
        ax.set_xlabel(axis.label)
        return
    if axis.kind == "pressure":
        ax.set_yscale("log")  # The logarithm of pressure is nearly in proportion to height.
        low, high = sorted(ax.get_ylim())
        ticks = [tick for tick in _PRESSURE_TICKS if low <= tick <= high]
        if high / low > 30:
            ticks = [tick for tick in ticks if tick != 850]  # It would overlap its neighbours.
        ticks = ticks if len(ticks) > 2 else sorted(axis.values)
        ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_inverted(axis.kind != "upward")
    ax.set_ylabel(axis.label)

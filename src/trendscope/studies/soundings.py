"""A simulated radiosonde station with known breaks, written in IGRA's format."""

import gzip
from pathlib import Path
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from trendscope.core.files.storage import atomic_write
from trendscope.core.options import NonNegativeInt, Proportion, TimePoint, checked_arguments
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.simulation.null import seeded_generator
from trendscope.studies.noise import arma_noise

STATION = "SIMULATED00"
#: By level in hPa: height, mean temperature, and the fraction of each break that shows there.
_LEVELS = {
    850: (1460, 4.0, 0.0),
    500: (5570, -19.0, 0.6),
    300: (9160, -45.0, 0.8),
    100: (16200, -57.0, 1.0),
}
_DEFAULT_BREAKS = {"2006-03-15": 1.5, "2013-09-01": -2.0}


def simulate_soundings(
    path: str | Path | None = None,
    *,
    years: Annotated[int, Field(ge=1, le=1000)] = 20,
    breaks: dict[TimePoint, Annotated[float, Field(ge=-30, le=30)]] | None = None,
    ar: Annotated[float, Field(gt=-1, lt=1)] = 0.6,
    gaps: Proportion = 0.15,
    seed: NonNegativeInt = 1,
) -> xr.Dataset:
    """Simulate twice-daily radiosonde temperatures with known breaks, from the year 2000 on.

    The soundings are at 850, 500, 300 and 100 hPa. They have an annual cycle, a daily cycle, gaps,
    and AR(1) noise with a standard deviation of 2 °C that the levels partly share.

    Parameters
    ----------
    path : str or Path, optional
        Where to write the soundings as an IGRA v2 file, gzipped if the name ends in .gz. By
        default no file is written.
    years : int, default 20
        The length of the record in years.
    breaks : dict, optional
        The size of each break at 100 hPa in °C, by date. Breaks are smaller at the lower levels,
        and 850 hPa has none. By default they are +1.5 on 2006-03-15 and -2 on 2013-09-01.
    ar : float, default 0.6
        The AR(1) coefficient of the noise.
    gaps : float, default 0.15
        The fraction of launches that are missing.
    seed : int, default 1
        The seed of the random numbers. The same seed gives the same file.

    Returns
    -------
    xarray.Dataset
        Over `time` and `level`: the `temperature`, and the true `shift`, which is the size of a
        break at its first sounding and 0 elsewhere.

    Examples
    --------
    Simulate two years with one break, and look at its true size on each level.

    >>> import trendscope as ts
    >>> soundings = ts.simulate_soundings(years=2, breaks={"2001-01-01": 2.0})
    >>> soundings["temperature"].shape
    (1462, 4)
    >>> soundings["shift"].sum("time").values.tolist()
    [0.0, 1.2, 1.6, 2.0]

    References
    ----------
    No paper applies. See docs/formats.md for the IGRA format, and docs/choosing.md for how to test
    soundings for breaks.
    """
    checked_arguments(simulate_soundings, {k: v for k, v in locals().items() if k != "path"})
    rng = seeded_generator(seed)
    start, stop = calendars.month_starts(12 * np.array([2000, 2000 + years]))
    times = np.arange(start, stop, np.timedelta64(12, "h"))
    _, mean, break_fraction = np.transpose(list(_LEVELS.values()))
    shift = np.zeros((len(times), len(_LEVELS)))
    for date, size in (_DEFAULT_BREAKS if breaks is None else breaks).items():
        shift[Axis(times).between(date)][:1] += size * break_fraction
    season = -6 * np.cos(2 * np.pi * (calendars.year_fraction(times) - 0.05))
    cycles = season + np.where(np.arange(len(times)) % 2, 0.5, -0.5)
    noise = arma_noise(rng, (len(times), 1 + len(_LEVELS)), ar)
    values = mean + cycles[:, None] + shift.cumsum(axis=0) + 1.2 * noise[:, :1] + 1.6 * noise[:, 1:]
    values[rng.random(len(times)) < gaps] = np.nan
    dims, unit = ("time", "level"), {"units": "°C"}
    soundings = xr.Dataset(
        {
            "temperature": (dims, values.round(1), unit | {"station": STATION}),
            "shift": (dims, shift, unit),
        },
        {"time": times, "level": ("level", np.array(list(_LEVELS), float), {"units": "hPa"})},
        {"title": "Simulated soundings"},
    )
    if path is not None:
        text = "".join(_igra_lines(soundings["temperature"].dropna("time", how="all"))).encode()
        with atomic_write(path) as partial:
            partial.write_bytes(gzip.compress(text, mtime=0) if partial.suffix == ".gz" else text)
    return soundings


def _igra_lines(temperature: xr.DataArray) -> list[str]:
    """The lines of an IGRA v2 file: for each launch a header, and then one line for each level."""
    lines = []
    date_fields = calendars.fields(temperature["time"].values)
    for year, month, day, second, row in zip(*date_fields, temperature.values, strict=True):
        hour = second // 3600
        lines.append(
            f"#{STATION} {year} {month:02d} {day:02d} {hour:02d} {(hour - 1) % 24:02d}30 "
            f"{len(row):4d} {'':8} {'':8} {0:7d} {0:8d}\n"
        )
        lines += [
            f"10 -9999 {100 * level:6d} {height:5d} {round(10 * value):5d} -9999 -9999 -9999 "
            "-9999\n"
            for (level, (height, _, _)), value in zip(_LEVELS.items(), row, strict=True)
        ]
    return lines

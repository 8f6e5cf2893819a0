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
from trendscope.simulation.null import generator
from trendscope.studies.noise import arma_noise

STATION = "SIMULATED00"
#: By level in hPa: height, mean temperature, and the share of each break that shows there.
_LEVELS = {
    850: (1460, 4.0, 0.0),
    500: (5570, -19.0, 0.6),
    300: (9160, -45.0, 0.8),
    100: (16200, -57.0, 1.0),
}


def simulate_soundings(
    path: str | Path | None = None,
    *,
    years: Annotated[int, Field(ge=1, le=1000)] = 20,
    breaks: dict[TimePoint, Annotated[float, Field(ge=-30, le=30)]] | None = None,
    ar: Annotated[float, Field(gt=-1, lt=1)] = 0.6,
    gaps: Proportion = 0.15,
    seed: NonNegativeInt = 1,
) -> xr.Dataset:
    """Simulate twice-daily soundings from 2000 on: `temperature`, and each true `shift`.

    They have a season, a daily cycle, AR(1) noise of 2 °C that the levels partly share, and gaps.

    path: where to write them as an IGRA v2 file, gzipped if the name ends in .gz.
    years: how many.
    breaks: sizes in °C by date, at 100 hPa. They shrink downwards, and 850 hPa has none. By
        default, +1.5 on 2006-03-15 and -2 on 2013-09-01.
    ar: the noise's coefficient.
    gaps: the share of launches that are missing.
    seed: the same seed gives the same file.
    """
    checked_arguments(simulate_soundings, {k: v for k, v in locals().items() if k != "path"})
    rng = generator(seed)
    start, stop = calendars.month_starts(12 * np.array([2000, 2000 + years]))
    times = np.arange(start, stop, np.timedelta64(12, "h"))
    _, mean, share = np.transpose(list(_LEVELS.values()))
    shift = np.zeros((len(times), len(_LEVELS)))
    for date, size in (
        {"2006-03-15": 1.5, "2013-09-01": -2.0} if breaks is None else breaks
    ).items():
        shift[Axis(times).between(date)][:1] += size * share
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
    lines = []
    for year, month, day, second, row in zip(
        *calendars.fields(temperature["time"].values), temperature.values, strict=True
    ):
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

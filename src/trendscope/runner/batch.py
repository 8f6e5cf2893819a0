"""An analysis of many series, which go through the workers block by block."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Generic

import numpy as np
import xarray as xr

from trendscope.core import limits
from trendscope.core.blocks import Block, at, is_chunked, is_large, series_in, shape_of, tiling_of
from trendscope.core.parts import Form, Gathering, Part, Reload, lazily, stand_in_for
from trendscope.core.provenance import statistics_digest
from trendscope.core.stream import Job, Stream
from trendscope.core.types import Array
from trendscope.readers.frames import as_data
from trendscope.runner import compact, series
from trendscope.runner.block import FINDING, NULL, Work
from trendscope.runner.method import F, Method, Record, S
from trendscope.runner.records import records_of
from trendscope.runner.result import declared_by, labelled, require_room
from trendscope.runner.settings import AcrossSeries, Batched, Simulated
from trendscope.simulation import early
from trendscope.simulation.inference import require_enough_draws

#: With more series than this, a batch goes in blocks and its draws stop early.
MANY = 200
_SERIES_IN_BLOCK = 128  # a few seconds' work
_FEWEST_BLOCKS = 16  # so that no worker is left alone with the last for long
_KEPT_DRAWS = 20_000_000


def goes_in_blocks(method: Method[S, F], data: xr.DataArray, settings: S) -> bool:
    if method.joint:
        return False
    asked = isinstance(settings, Batched) and (settings.early_stop or settings.keep == "findings")
    return bool(asked) or series_in(data) > MANY or is_large(data) or is_chunked(data)


class Batch(Generic[S, F]):
    def __init__(self, method: Method[S, F], data: xr.DataArray, settings: S) -> None:
        self.method, self.data, self.settings = method, data, settings
        self.count = series_in(data)
        self.tiling = tiling_of(data, min(_SERIES_IN_BLOCK, max(8, self.count // _FEWEST_BLOCKS)))
        control = getattr(settings, "control", None)
        self.control = None if control is None else as_data(control)
        #: The distinct draws of the series that did not stop early, as far as there is room.
        self.nulls: dict[str, Array] = {}
        self.null_keys = np.full(self.tiling.shape, "")

    @cached_property
    def _first(self) -> Record:
        return records_of(stand_in_for(self.data), ("time",))[0]

    @cached_property
    def work(self) -> Work[S, F]:
        method, settings, stops_early, only_findings = self.method, self.settings, False, False
        if isinstance(settings, Batched):
            stops_early = self.count > MANY if settings.early_stop is None else settings.early_stop
            shared = method.coords(self._first, self.settings) if method.coords else {}
            sizes = {"time": len(self.data)} | {dim: len(own) for dim, own in shared.values()}
            longest = max(
                sizes.get(own.dims[0], 0) for own in method.variables.values() if own.dims
            )
            too_many = self.count * longest > limits.RESULT_CELLS and not is_chunked(self.data)
            only_findings = settings.keep == "findings" if settings.keep else too_many
        plain: Any = settings
        plain = replace(plain, **dict.fromkeys({"reference", "control"} & set(vars(plain))))
        return Work(method, plain, stops_early, only_findings, series.own_level(settings))

    @property
    def is_laborious(self) -> bool:
        """Whether the work outweighs the seconds that processes take to start."""
        return self.count > (MANY if self.method.null else 10 * MANY)

    @property
    def can_wait(self) -> bool:
        """Whether the result's form, and each block of it, follow without a look at the others."""
        return not (self.work.only_findings or series.across_series(self.settings))

    def lazy_result(self) -> xr.Dataset:
        first = dict.fromkeys(self.data.dims[1:], slice(1))
        one = self.work.outcomes(stand_in_for(self.data), _control(self.control, self.data, first))
        if (status := one["status"].item()) != "ok":
            raise series.none_usable(self.count, status)
        declared = declared_by(self.method)
        longest = self.method.longest(self.settings) if self.method.longest else {}
        forms = {
            name: Form(
                tuple(
                    longest.get(dim, n)
                    for dim, n in zip(declared[name].dims, own.shape, strict=False)
                ),
                own.dtype,
            ).with_gaps()
            for name, own in one.items()
            if name in declared
        }
        labels = xr.Dataset(coords={dim: self.data[dim] for dim in self.data.indexes})
        frame = labels.assign({"": (self.data.dims, np.broadcast_to(0, self.data.shape))})
        arrays = lazily(
            partial(_lazy, self.work, self.control, frame), self.data, self.tiling, forms
        )
        return labelled(self.method, self.settings, self.data.astype(float), arrays, self._first)

    def result(self, stream: Stream) -> xr.Dataset:
        """Where the stream keeps its blocks, the long variables stay there, as dask arrays."""
        work, draws, added = self.work, None, {}
        if across := series.across_series(self.settings):
            p_values, draws = self._p_values(stream, across)
            level, adjusted = series.level_across(p_values.ravel(), across, draws.ravel())
            work = replace(work, level=level)
            added["p_value_across"] = adjusted.reshape(draws.shape)
            added["alpha_per_series"] = np.full(draws.shape, level)
        gathering, findings = Gathering(self.tiling), dict[int, Part]()

        def receive(index: int, part: Part, reload: Reload | None) -> None:
            findings[index] = {k: part.pop(k) for k in list(part) if k.startswith(FINDING)}
            for name in [k for k in part if k.startswith(NULL) and k != NULL]:
                own = part.pop(name)
                if (len(self.nulls) + 1) * len(own) <= _KEPT_DRAWS:
                    self.nulls[name.removeprefix(NULL)] = own
            gathering.add(index, part, reload)
            for forms in gathering.forms.values() if not reload else ():
                require_room(self.count, next(iter(forms.values())))

        jobs = self._jobs(work, work.outcomes, lambda block: (_within(draws, block),))
        stream.through("tested", jobs, self.count, receive)
        arrays = gathering.arrays() | added
        self.null_keys = arrays.pop(NULL, self.null_keys)
        if (arrays["status"] != "ok").all():
            raise series.none_usable(self.count, arrays["status"].flat[0])
        if work.only_findings:
            shown = self._in_full(stream, replace(work, only_findings=False), arrays, draws)
            table = compact.table_of(self.tiling, arrays, findings)
            return compact.labelled(
                self.method, self.settings, self.data, arrays, table, shown, self._first
            )
        data = (
            self.data.chunk({"time": -1, **self.tiling.chunks}, token=stream.name)
            if stream.folder
            else self.data.compute()
        )
        return labelled(self.method, self.settings, data.astype(float), arrays, self._first)

    def _job(
        self, work: Work, task: Callable[..., Part], index: int, block: Block, *more: Any
    ) -> Job:
        data = self.data.isel(block).drop_vars("samples", errors="ignore").compute()
        control = _control(self.control, self.data, block)
        code = statistics_digest(self.method.function.__module__.split(".")[-2])
        options = {k: v for k, v in vars(work).items() if k != "method"}
        identity = code, self.method.name, task.__name__, options, data, control, more
        return Job(index, series_in(data), partial(task, data, control, *more), identity)

    def _jobs(
        self, work: Work, task: Callable[..., Part], more: Callable[[Block], tuple | None]
    ) -> Iterator[Job]:
        for index, block in enumerate(self.tiling.blocks):
            if (own := more(block)) is not None:
                yield self._job(work, task, index, block, *own)

    def _p_values(self, stream: Stream, across: AcrossSeries) -> tuple[Array, Array]:
        """Each series' p-value and number of draws, after as many rounds as the level takes."""
        most = self.settings.draws if isinstance(self.settings, Simulated) else 1
        shape = self.tiling.shape
        found = {name: np.full(shape, np.nan) for name in ("p_value", "draws", "exceeding")}
        start, stop = np.zeros(shape, int), np.full(shape, early.first_look(across.alpha, most))
        while (start < stop).any():
            self._round(stream, start, stop, found)
            own, start = ~np.isnan(found["exceeding"]), stop.copy()
            if own.any():
                exceeding, draws = found["exceeding"][own], stop[own]
                found["p_value"][own] = (1 + exceeding) / (1 + draws)
                levels = early.levels_across(exceeding, draws, across.across, across.alpha, most)
                if across.across == "bonferroni":
                    require_enough_draws(most, levels.low)
                stop[own] = early.next_look(exceeding, draws, levels)
        return found["p_value"], np.nan_to_num(found["draws"]).astype(int)

    def _round(self, stream: Stream, start: Array, stop: Array, found: dict[str, Array]) -> None:
        def wanted(block: Block) -> tuple[Array, Array] | None:
            own = at(block)
            return (start[own].copy(), stop[own].copy()) if (start[own] < stop[own]).any() else None

        def receive(index: int, part: Part, reload: Reload | None) -> None:
            own = at(self.tiling.blocks[index])
            part["exceeding"] = part["exceeding"] + np.nan_to_num(found["exceeding"][own])
            for name, values in found.items():
                np.copyto(values[own], part[name], where=start[own] < stop[own])

        total = sum(math.prod(shape_of(block)) for block in self.tiling.blocks if wanted(block))
        doing = f"drew {stop.max():,} times for" if start.any() else "screened"
        stream.through(doing, self._jobs(self.work, self.work.counted, wanted), total, receive)

    def _in_full(
        self, stream: Stream, work: Work, arrays: Part, draws: Array | None
    ) -> dict[int, Part]:
        """All the variables of the few series that figures and sentences are made of."""
        found: dict[int, Part] = {}
        blocks = {
            int(index): {
                dim: slice(k, k + 1)
                for dim, k in zip(
                    self.tiling.chunks,
                    np.unravel_index(index, self.tiling.shape) if self.tiling.shape else (),
                    strict=True,
                )
            }
            for index in compact.worth_showing(arrays)
        }
        jobs = (
            self._job(work, work.outcomes, k, own, _within(draws, own)) for k, own in blocks.items()
        )
        stream.through("described", jobs, len(blocks), lambda k, part, _: found.update({k: part}))
        for index, block in blocks.items():
            own = self.data.isel(block).compute()
            found[index]["observations"] = own.values.astype(float)
            if "reference" in own.coords:
                found[index]["reference"] = own["reference"].values
        return {index: found[index] for index in blocks}

    def simulate(self, stream: Stream) -> list[Array | None]:
        """Finish every block. Gives each series' draws, where they were kept."""
        self.result(stream)
        return [self.nulls.get(key) for key in self.null_keys.ravel()]


def _within(values: Array | None, block: Block) -> Array | None:
    return None if values is None else values[at(block)]


def _control(control: xr.DataArray | None, data: Any, block: Block) -> xr.DataArray | None:
    if control is None:
        return None
    from trendscope.runner.control import control_for

    return control_for(control, data, block).compute()


def _lazy(
    work: Work, control: xr.DataArray | None, frame: xr.Dataset, data: xr.DataArray, block: Block
) -> Part:
    return work.outcomes(data, _control(control, frame, block))

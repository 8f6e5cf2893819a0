"""An analysis of many series, which go through the workers block by block.

Within a block, each series goes through all its stages before the next begins, because its
verdict decides how many draws it needs.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Generic

import numpy as np
import xarray as xr

from trendscope.core import limits
from trendscope.core.batching.assembly import (
    ArraySpec,
    BlockArrays,
    BlockCollector,
    Reload,
    map_blocks_lazily,
    template_series,
)
from trendscope.core.batching.stream import BlockJob, BlockStream
from trendscope.core.batching.tiling import (
    Block,
    block_index,
    count_series,
    is_chunked,
    is_large,
    shape_of,
    tiling_of,
)
from trendscope.core.files.digest import digest_of
from trendscope.core.files.provenance import statistics_digest
from trendscope.core.geography import horizontal_dims
from trendscope.core.types import Array
from trendscope.runner.across_series import across_series, level_across
from trendscope.runner.field import with_field
from trendscope.runner.method import F, Method, Record, S
from trendscope.runner.records import records_of
from trendscope.runner.results import compact
from trendscope.runner.results.dataset import build_result, declared_variables, require_room
from trendscope.runner.results.variables import FINDING
from trendscope.runner.sample import read_sample, sample_positions
from trendscope.runner.settings import AcrossSeries, WithBatchOptions, WithPool, WithSimulation
from trendscope.runner.side_inputs.declaration import column_labels
from trendscope.runner.side_inputs.table import COORDINATE_INPUTS
from trendscope.runner.stages import NULL, Stages, require_any_usable
from trendscope.simulation import early_stopping
from trendscope.simulation.inference import require_enough_draws
from trendscope.simulation.processes import process_workers
from trendscope.simulation.workers import Threads, Workers

SideInputs = Mapping[str, xr.DataArray]

#: With more series than this, a batch goes in blocks and its draws stop early.
MANY = 200
_SERIES_IN_BLOCK = 128  # This is a few seconds' work.
_SERIES_IN_VECTORISED_BLOCK = 1024
_FEWEST_BLOCKS = 16  # With fewer, one worker would be left alone with the last block for long.
_MOST_KEPT_DRAWS = 20_000_000


def with_pool_chosen(settings: S, data: xr.DataArray) -> S:
    """Resolve `pool`. A grid is pooled, unless `early_stop` asks for each series' own draws."""
    if not isinstance(settings, WithPool) or settings.pool is not None:
        return settings
    is_alone = isinstance(settings, WithBatchOptions) and settings.early_stop is not None
    can_pool = settings.has_prior and settings.control is None and not is_alone
    is_grid = bool(horizontal_dims(data)) and count_series(data) > 1
    return replace(settings, pool=can_pool and is_grid)


def _is_pooled(settings: object) -> bool:
    return isinstance(settings, WithPool) and bool(settings.pool)


def goes_in_blocks(method: Method[S, F], data: xr.DataArray, settings: S) -> bool:
    if method.joint:
        return False
    asked = isinstance(settings, WithBatchOptions) and (
        settings.early_stop or settings.keep == "findings"
    )
    asked = asked or _is_pooled(settings)
    return bool(asked) or count_series(data) > MANY or is_large(data) or is_chunked(data)


class Batch(Generic[S, F]):
    def __init__(self, stages: Stages[S, F], data: xr.DataArray, side_inputs: SideInputs) -> None:
        self.method, self.settings = stages.method, stages.settings
        self.data, self.side_inputs, self.count = data, side_inputs, count_series(data)
        size = min(_SERIES_IN_BLOCK, max(8, self.count // _FEWEST_BLOCKS))
        self.is_vectorised = _is_pooled(self.settings) and bool(self.method.decide_pooled)
        self.tiling = tiling_of(data, _SERIES_IN_VECTORISED_BLOCK if self.is_vectorised else size)
        self.stages = self._with_batch_options(stages)
        #: The distinct draws of the series that did not stop early, as far as there is room.
        self.nulls: dict[str, Array] = {}
        #: The workflow's file that holds the data, if the workers are to read their own blocks.
        self.file: Path | None = None
        self._sample_digest = ""  # It stands for the pool, whose last digits may differ by machine.
        self.null_keys = np.full(self.tiling.shape, "")

    @cached_property
    def _template(self) -> Record:
        """A record with the data's time axis and coordinates, which costs no reading."""
        labels = {name: column_labels(side, self.data) for name, side in self.side_inputs.items()}
        return replace(records_of(template_series(self.data), ("time",))[0], side_labels=labels)

    def _with_batch_options(self, stages: Stages[S, F]) -> Stages[S, F]:
        """Resolve `early_stop` and `keep`, whose defaults follow the size of the batch."""
        method, settings = self.method, self.settings
        if not isinstance(settings, WithBatchOptions):
            return stages
        coords = method.coords(self._template, self.settings) if method.coords else {}
        sizes = {"time": len(self.data)} | {dim: len(values) for dim, values in coords.values()}
        longest = max(sizes.get(v.dims[0], 0) for v in method.variables.values() if v.dims)
        too_large = self.count * longest > limits.RESULT_CELLS and not is_chunked(self.data)
        return replace(
            stages,
            stops_early=self.count > MANY if settings.early_stop is None else settings.early_stop,
            only_findings=settings.keep == "findings" if settings.keep else too_large,
        )

    @property
    def can_be_lazy(self) -> bool:
        """Whether dask holds the data, and each block of the result is independent of the rest."""
        is_coupled = self.stages.only_findings or across_series(self.settings)
        return is_chunked(self.data) and not is_coupled

    def lazy_result(self) -> xr.Dataset:
        """Return a result of dask arrays. A simulated series shows their shapes and types."""
        task = partial(_lazy_block, self.stages, self.side_inputs)
        template = template_series(self.data)
        first = dict.fromkeys(self.data.dims[1:], slice(1))
        pool = example_pool = None
        if _is_pooled(self.settings):
            import dask

            # The sample is read in a pass of its own, so no chunk waits in memory for the pool.
            pool = dask.delayed(self.stages.learn)(*self._sample(xr.DataArray.isel))
            example_pool = self.stages.learn(template, _cut_side_inputs(self.side_inputs, first))
        example = task(template, first, example_pool)
        require_any_usable(example["status"].ravel(), self.count)
        longest = self.method.max_sizes(self.settings) if self.method.max_sizes else {}
        specs = {}
        for name, variable in declared_variables(self.method).items():
            if name in example:
                sizes = zip(variable.dims, example[name].shape, strict=False)
                shape = tuple(longest.get(dim, size) for dim, size in sizes)
                specs[name] = ArraySpec(shape, example[name].dtype).with_gaps()
        arrays = map_blocks_lazily(task, self.data, self.tiling, specs, pool)
        data = self.data.astype(float)
        result = build_result(self.method, self.settings, data, arrays, self._template)
        return with_field(result, self.method, self.settings, self.data)

    def result_on(self, workers: Workers) -> xr.Dataset:
        """Compute the result in memory. Processes are started only if the work repays them."""
        is_small = self.count <= (MANY if self.method.null else 10 * MANY)
        is_small |= self.is_vectorised and not is_large(self.data)
        with process_workers(Threads(1) if is_small else workers) as processes:
            return self.result(BlockStream(processes.run))

    def result(self, stream: BlockStream) -> xr.Dataset:
        """If the stream saves its blocks, the long variables stay there, as dask arrays."""
        return with_field(self._result_of_cells(stream), self.method, self.settings, self.data)

    def _result_of_cells(self, stream: BlockStream) -> xr.Dataset:
        if _is_pooled(self.settings):
            sample = self._sample(read_sample)
            self.stages = replace(self.stages, pool=self.stages.learn(*sample))
            self._sample_digest = digest_of(sample)
        stages, draw_counts, adjustment = self.stages, None, BlockArrays()
        if across := across_series(self.settings):
            p_values, draw_counts = self._p_values(stream, across)
            level, adjustment = level_across(p_values, across, draw_counts)
            stages = replace(stages, level=level)
        collector, findings = BlockCollector(self.tiling), dict[int, BlockArrays]()

        def receive(index: int, arrays: BlockArrays, reload: Reload | None) -> None:
            findings[index] = {k: arrays.pop(k) for k in list(arrays) if k.startswith(FINDING)}
            for name in [k for k in arrays if k.startswith(NULL) and k != NULL]:
                draws = arrays.pop(name)
                if (len(self.nulls) + 1) * len(draws) <= _MOST_KEPT_DRAWS:
                    self.nulls[name.removeprefix(NULL)] = draws
            collector.add(index, arrays, reload)
            if not reload:
                for specs in collector.specs.values():
                    require_room(self.count, next(iter(specs.values())))

        jobs = self._outcome_jobs(stages, dict(enumerate(self.tiling.blocks)), draw_counts)
        stream.run_jobs("tested", jobs, self.count, receive)
        arrays = collector.arrays() | adjustment
        self.null_keys = arrays.pop(NULL, self.null_keys)
        require_any_usable(arrays["status"].ravel(), self.count)
        if stages.only_findings:
            shown = self._in_full(stream, replace(stages, only_findings=False), arrays, draw_counts)
            table = compact.merge_findings(self.tiling, arrays, findings)
            return compact.build_compact_result(
                self.method, self.settings, self.data, arrays, table, shown, self._template
            )
        if stream.folder:
            data = self.data.chunk({"time": -1, **self.tiling.chunks}, token=stream.name)
        else:
            data = self.data.compute()
        return build_result(self.method, self.settings, data.astype(float), arrays, self._template)

    def simulate(self, stream: BlockStream) -> list[Array | None]:
        """Finish every block, and return each series' draws where they were kept."""
        self._result_of_cells(stream)
        return [self.nulls.get(key) for key in self.null_keys.ravel()]

    def _sample(self, take: Callable[..., xr.DataArray]) -> tuple[xr.DataArray, SideInputs]:
        """Return the series from which the pool is learnt, with their side inputs."""
        positions = sample_positions(self.data, self.data.dims[1:])

        def sample_of(array: xr.DataArray) -> xr.DataArray:
            return take(array, {dim: at for dim, at in positions.items() if dim in array.dims})

        sides = {name: sample_of(side) for name, side in self.side_inputs.items()}
        return sample_of(self.data), sides

    def _job(
        self, task: Callable[..., BlockArrays], stages: Stages, index: int, block: Block, *more: Any
    ) -> BlockJob:
        data = self.data.isel(block).drop_vars("samples", errors="ignore")
        others = _cut_side_inputs(self.side_inputs, block), *more
        options = vars(stages) | {"method": self.method.name, "pool": self._sample_digest}
        identity = statistics_digest(self.method.family), task.__name__, options, others
        count = count_series(data)
        if not self.file:
            values = data.compute()
            return BlockJob(
                index, count, partial(task, stages, values, *others), (identity, values)
            )

        def with_values() -> Callable[[], BlockArrays]:
            return partial(task, stages, data.compute(), *others)

        work = partial(_read_and_run, self.file, task, stages, data, *others)
        content = self.data.attrs["provenance"], block
        return BlockJob(index, count, work, (identity, content), with_values)

    def _outcome_jobs(
        self, stages: Stages, blocks: Mapping[int, Block], draw_counts: Array | None
    ) -> Iterator[BlockJob]:
        for index, block in blocks.items():
            counts = None if draw_counts is None else draw_counts[block_index(block)]
            yield self._job(_block_outcomes, stages, index, block, counts)

    def _p_values(self, stream: BlockStream, across: AcrossSeries) -> tuple[Array, Array]:
        """Return each series' p-value and number of draws, once every verdict is settled."""
        most = self.settings.draws if isinstance(self.settings, WithSimulation) else 1
        shape = self.tiling.shape
        totals = {name: np.full(shape, np.nan) for name in ("p_value", "draws", "exceeding")}
        start = np.zeros(shape, int)
        first = most if self.stages.pool else early_stopping.first_look(across.alpha, most)
        stop = np.full(shape, first)
        while (start < stop).any():
            self._draw_more(stream, start, stop, totals)
            sequential, start = ~np.isnan(totals["exceeding"]), stop.copy()
            if sequential.any():
                exceeding, draws = totals["exceeding"][sequential], stop[sequential]
                totals["p_value"][sequential] = (1 + exceeding) / (1 + draws)
                levels = early_stopping.levels_across(
                    exceeding, draws, across.across, across.alpha, most
                )
                if across.across == "bonferroni":
                    require_enough_draws(most, levels.low)
                stop[sequential] = early_stopping.next_look(exceeding, draws, levels)
        return totals["p_value"], np.nan_to_num(totals["draws"]).astype(int)

    def _draw_more(
        self, stream: BlockStream, start: Array, stop: Array, totals: dict[str, Array]
    ) -> None:
        """Add each series' draws from number `start` to `stop` to the running totals."""
        blocks, unsettled = self.tiling.blocks, np.asarray(start < stop)
        at = [block_index(block) for block in blocks]
        wanted = [k for k in range(len(blocks)) if unsettled[at[k]].any()]

        def receive(k: int, arrays: BlockArrays, reload: Reload | None) -> None:
            arrays["exceeding"] = arrays["exceeding"] + np.nan_to_num(totals["exceeding"][at[k]])
            for name, values in totals.items():
                np.copyto(values[at[k]], arrays[name], where=unsettled[at[k]])

        jobs = (
            self._job(_block_exceedances, self.stages, k, blocks[k], start[at[k]], stop[at[k]])
            for k in wanted
        )
        action = f"drew {stop.max():,} times for" if start.any() else "screened"
        stream.run_jobs(action, jobs, sum(math.prod(shape_of(blocks[k])) for k in wanted), receive)

    def _in_full(
        self, stream: BlockStream, stages: Stages, arrays: BlockArrays, draw_counts: Array | None
    ) -> dict[int, BlockArrays]:
        """Compute all the variables of the few series that figures and sentences are made of."""
        blocks = {int(k): self.tiling.single_series(k) for k in compact.series_to_show(arrays)}
        shown: dict[int, BlockArrays] = {}
        jobs = self._outcome_jobs(stages, blocks, draw_counts)
        stream.run_jobs("described", jobs, len(blocks), lambda k, full, _: shown.update({k: full}))
        for index, block in blocks.items():
            series = self.data.isel(block).compute()
            shown[index]["observations"] = series.values.astype(float)
            shown[index] |= {k: series[k].values for k in COORDINATE_INPUTS if k in series.coords}
        return {index: shown[index] for index in blocks}


def _cut_side_inputs(side_inputs: SideInputs, block: Block) -> SideInputs:
    return {
        name: aligned.isel(block, missing_dims="ignore").compute()
        for name, aligned in side_inputs.items()
    }


def _read_and_run(
    file: Path, task: Callable[..., BlockArrays], stages: Stages, data: xr.DataArray, *others: Any
) -> BlockArrays | None:
    """Read the block on the worker. Return None if that does not see the file."""
    return task(stages, data.compute(), *others) if file.exists() else None


def _block_outcomes(
    stages: Stages, data: xr.DataArray, side_inputs: SideInputs, draw_counts: Array | None
) -> BlockArrays:
    return stages.outcomes(stages.records(data, side_inputs), data.shape[1:], None, draw_counts)


def _block_exceedances(
    stages: Stages, data: xr.DataArray, side_inputs: SideInputs, start: Array, stop: Array
) -> BlockArrays:
    return stages.exceedances(stages.records(data, side_inputs), start, stop)


def _lazy_block(
    stages: Stages, side_inputs: SideInputs, data: xr.DataArray, block: Block, pool: Any
) -> BlockArrays:
    return _block_outcomes(
        replace(stages, pool=pool), data, _cut_side_inputs(side_inputs, block), None
    )

import json
from functools import cache
from pathlib import Path

from snakemake.exceptions import WorkflowError

from trendscope import InputError
from trendscope.pipeline import failures, integrity, terminal
from trendscope.pipeline.bundle import EXAMPLES
from trendscope.pipeline.config import NAME
from trendscope.pipeline.config_file import gather, module_config
from trendscope.pipeline.job import job_errors
from trendscope.pipeline.shutdown import process_identity
from trendscope.pipeline.plan import Plan, code_digest
from trendscope.runner.side_inputs.table import SIDE_INPUTS


def load_plan():
    """There is no `configfile:`, because Snakemake would merge the examples into a user's config."""
    try:
        if IS_MODULE:
            return Plan(module_config(config, config_files()), module_root())
        return Plan(gather(config_files() or [EXAMPLES], config_overrides(), LAUNCH_FOLDER))
    except InputError as error:
        raise WorkflowError(str(error)) from None


def metadata_marker():
    """An input that is made anew if .snakemake/ is lost, so that everything then runs again.

    Without its metadata, Snakemake could not notice that settings have changed.
    """
    marker = Path(".snakemake/trendscope").absolute()
    if not marker.exists():
        marker.parent.mkdir(exist_ok=True)
        marker.touch()
    return str(marker)


@cache
def damaged_outputs():
    return integrity.damaged_outputs(plan.results) if is_main_process() else {}


def rerun_triggers(wildcards):
    """The input with which every chain of jobs starts. It also marks damaged outputs to be made again."""
    force_outputs(damaged_outputs())
    return METADATA_MARKER


plan = load_plan()
# What the scripts get besides their settings. A module's config stays its owner's.
config = {
    "dask": plan.config.dask.model_dump(),
    "parent": process_identity(),
    "tests": {name: json.loads(plan.settings("test", name)) for name in plan.config.analyses},
}
ANALYSES, STUDIES, FOLDERS = list(plan.config.analyses), list(plan.config.studies), plan.folders
METADATA_MARKER = metadata_marker()
for origin in plan.origins.values():
    origin.delete_bad_downloads()


wildcard_constraints:
    analysis=NAME,
    dataset=NAME,
    study=NAME,


def settings_for(rule):
    return lambda wildcards: plan.settings(rule, wildcards[0])


def statistics_code(wildcards):
    return plan.statistics_digest(wildcards.analysis)


def as_ingested(datasets):
    return [f"results/_work/datasets/{name}.nc" for name in datasets]


def files_to_make(wildcards):
    """A download, or another analysis's result. Other files count by their content, in the settings."""
    return plan.origins[wildcards.dataset].generated_files


def ingested(wildcards):
    return as_ingested([plan.config.analyses[wildcards.analysis].dataset])[0]


def ingested_side_input(name):
    return lambda wildcards: as_ingested([plan.config.analyses[wildcards.analysis].dataset_of(name)])[0]


def noise_of_study(wildcards):
    return as_ingested(plan.config.studies[wildcards.study].datasets)


def prepared_side_inputs(analysis, is_coordinate):
    given = plan.config.analyses[analysis].side_sources
    names = [name for name in given if SIDE_INPUTS[name].is_coordinate == is_coordinate]
    return [f"results/_work/side_inputs/{name}/{analysis}.nc" for name in names]


def side_inputs_of_prepare(wildcards):
    """Those that become a coordinate of the prepared data."""
    return prepared_side_inputs(wildcards.analysis, is_coordinate=True)


def side_inputs_of_method(wildcards):
    return prepared_side_inputs(wildcards.analysis, is_coordinate=False)


def null_if_any(wildcards):
    return [f"results/{wildcards.analysis}/null.nc"] if plan.simulates(wildcards.analysis) else []


def simulation_threads(wildcards):
    """All cores for a lone or long simulation. Short ones are quicker side by side."""
    long = plan.options[wildcards.analysis]["draws"] > 20_000
    return max(batch_threads(wildcards), CORES // (1 if long else len(ANALYSES)))


def batch_threads(wildcards):
    """All cores for data that may hold many series."""
    return CORES if plan.may_use_blocks(wildcards.analysis) else 1


def megabytes(size, attempt):
    """A job's imports and its data, doubled on each retry."""
    return int(1000 + size) * 2 ** (attempt - 1)


def memory_for(copies):
    """So many copies of the input, but no more than the blocks take where it goes in blocks."""

    def memory(wildcards, input, threads, attempt):
        size = copies * input.size_mb
        if attempt == 1 and (name := wildcards.get("analysis")) and plan.may_use_blocks(name):
            size = 500 + 400 * threads + input.size_mb / 50
        return megabytes(size, attempt)

    return memory


def memory_to_read(wildcards, input, attempt):
    origin = plan.origins[wildcards.dataset]
    size = 10 * origin.megabytes
    return megabytes(min(size, 500) if origin.is_streamed and attempt == 1 else size, attempt)


def set_outdated_aside():
    if only_touches():
        return
    outputs = planned_outputs()
    if changed := [file for output in outputs for file in damaged_outputs().get(output, [])]:
        terminal.announce(integrity.keep_changed_files(plan.results, changed))
    failures.move_outdated(plan.results, outputs)
    integrity.forget_outputs(plan.results, outputs)


def finish_run():
    integrity.damaged_outputs(plan.results)  # caches the new checksums, so the next run is quick
    announce_report()


def announce_report():
    failures.discard_replaced(plan.results)
    if note := failures.leftover_note(plan):
        logger.info(note)
    if (plan.results / "report.html").exists():
        logger.info(f"Report: {(plan.results / 'report.html').absolute()}")


def explain_failure():
    if str(plan.results / "report.html") in planned_outputs():
        failures.report_despite_failures(plan)
    announce_report()
    for message in job_errors(plan.results):
        logger.error(f"Error: {message}")

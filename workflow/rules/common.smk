import json
from pathlib import Path

from snakemake.exceptions import WorkflowError

from trendscope import InputError
from trendscope.pipeline.bundle import EXAMPLES
from trendscope.pipeline.config import NAME
from trendscope.pipeline.config_file import gather
from trendscope.pipeline.job import forget_errors, input_errors
from trendscope.pipeline.plan import Plan, code_digest


def load_plan():
    """There is no `configfile:`, because Snakemake would merge the examples into a user's config."""
    files = [Path(file) for file in workflow.overwrite_configfiles] or [EXAMPLES]
    try:
        return Plan(gather(files, workflow.config_settings.config, Path(workflow.workdir_init)))
    except InputError as error:
        raise WorkflowError(str(error)) from None


plan = load_plan()
config.clear()
config["dask"] = plan.config.dask.model_dump()
ANALYSES, STUDIES = list(plan.config.analyses), list(plan.config.studies)
CORES = workflow.resource_settings.cores or 1  # unset when only asked for a graph or report
FOLDERS = ANALYSES + [f"studies/{name}" for name in STUDIES]


wildcard_constraints:
    analysis=NAME,
    dataset=NAME,
    study=NAME,


def settings_for(rule):
    return lambda wildcards: plan.settings(rule, wildcards[0])


def statistics_code(wildcards):
    return plan.statistics_digest(wildcards.analysis)


def dataset_files(wildcards):
    return plan.tracked(wildcards.dataset)


def ingested(wildcards):
    return [f"results/_work/datasets/{name}.nc" for name in plan.datasets_of(wildcards.analysis)]


def null_if_any(wildcards):
    return [f"results/{wildcards.analysis}/null.nc"] * plan.simulates(wildcards.analysis)


def published_table(wildcards):
    return plan.config.studies[wildcards.study].published or []


def noise_of_study(wildcards):
    return [f"results/_work/datasets/{name}.nc" for name in plan.config.studies[wildcards.study].datasets]


def control_if_any(wildcards):
    return [f"results/_work/controls/{wildcards.analysis}.nc"] * bool(plan.config.analyses[wildcards.analysis].control)


def ingested_control(wildcards):
    return f"results/_work/datasets/{plan.control_of(wildcards.analysis)}.nc"


def simulation_threads(wildcards):
    """All cores for a lone or long simulation. Short ones are quicker side by side."""
    long = plan.options[wildcards.analysis]["draws"] > 20_000
    return max(1, CORES // (1 if long else len(ANALYSES)))


def memory_for(copies):
    """A job's imports, and so many copies of its input, doubled on each retry."""
    return lambda wildcards, input, attempt: int(1000 + copies * input.size_mb) * 2 ** (attempt - 1)


def announce_report():
    if Path("results/report.html").exists():
        logger.info(f"Report: {Path('results/report.html').absolute()}")


def explain_failure():
    for message in input_errors():
        logger.error(f"Error: {message}")

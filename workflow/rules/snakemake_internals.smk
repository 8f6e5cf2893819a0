"""Everything that the workflow reads from Snakemake's undocumented `workflow` object.

pyproject.toml allows only the versions of Snakemake with which this file was tested.
"""

from pathlib import Path

IS_MODULE = not workflow.modifier.is_main_snakefile()
LAUNCH_FOLDER = Path(workflow.workdir_init)
CORES = workflow.resource_settings.cores or 1  # It is unset when only a graph or report is asked for.


def module_root():
    """The folder that holds results/, after the module's `prefix`."""
    return Path(workflow.modifier.path_modifier.modify("results", property="output")).parent


def config_files():
    """Those of the command line, or for a module all that its owner has read."""
    files = workflow.configfiles if IS_MODULE else workflow.overwrite_configfiles
    return [Path(file) for file in files]


def config_overrides():
    return workflow.config_settings.config


def planned_outputs():
    return [str(file) for job in workflow.dag.needrun_jobs(False) for file in job.output]


def force_outputs(files):
    """Make the jobs of these files run, if the targets need them. Call it as the DAG is built."""
    workflow.dag.forcefiles.update(files)


def is_main_process():
    """False in the Snakemake that runs a single job on a cluster's node."""
    return workflow.is_main_process


def only_touches():
    return workflow.touch

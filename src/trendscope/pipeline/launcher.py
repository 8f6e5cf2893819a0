"""`trendscope run`: running the packaged workflow from any folder.

This is the only module that imports Snakemake. It passes on any of Snakemake's flags, which the
documented API cannot do, so it calls the two functions behind the `snakemake` command.
pyproject.toml therefore allows only the versions that were tested.
"""

import io
from collections.abc import Mapping, Sequence
from contextlib import chdir, redirect_stderr
from pathlib import Path
from typing import Any

from trendscope.core.errors import InputError
from trendscope.core.files.storage import load_json, save_json
from trendscope.pipeline import bundle, failures, job, terminal
from trendscope.pipeline.config_file import gather
from trendscope.pipeline.environment import job_environment, one_run_at_a_time
from trendscope.pipeline.plan import Plan
from trendscope.pipeline.shutdown import raise_if_stopped

#: With any of these Snakemake answers a question, and makes no results.
_QUERY_FLAGS = (
    "report lint dag rulegraph filegraph d3dag summary detailed_summary list_rules "
    "list_target_rules unlock touch delete_all_output"
)
_ALARM_STATUS = 3  # 1 is a failed run, and 2 a wrong flag


def launch(
    configs: Sequence[Path],
    overrides: Mapping[str, Any],
    directory: Path,
    verbose: bool,
    flags: list[str],
    fail_on_alarm: bool = False,
) -> int:
    given = gather(configs, overrides, Path.cwd())
    directory = directory.absolute()
    results = directory / "results"
    try:
        plan = Plan(given, directory)
    except InputError as error:
        if not (results / "report.html").exists():
            raise
        earlier = f"Nothing was run, so what is in {results} is from an earlier run."
        raise InputError(f"{error}\n{earlier}") from None

    # Snakemake would read the user's file by YAML's own rules, so it gets the merged one as JSON.
    resolved = results / "_work" / "config.json"
    arguments = [
        *_with_profile(flags),
        *("--snakefile", str(bundle.ROOT / "workflow" / "Snakefile")),
        *("--directory", str(directory)),
        *("--configfile", str(resolved)),
        "--nolock",  # its lock outlives a killed run, and the one below does not
    ]
    with one_run_at_a_time(directory), chdir("."), job_environment(results):
        save_json(resolved, given)
        parsed = _parse_flags(arguments)[1]
        if parsed.cores is None:
            arguments += ["--cores", "all"]
        is_query = any(getattr(parsed, name, None) for name in _QUERY_FLAGS.split())
        progress = terminal.Progress(results, shown=not (verbose or is_query), dry=parsed.dryrun)
        if progress.shown:
            arguments += ["--quiet", "all"]
        succeeded = _snakemake(arguments, progress)
    raise_if_stopped()  # Snakemake takes an interrupt for a failure.
    if succeeded and (
        is_query or parsed.dryrun or parsed.targets or parsed.until or parsed.omit_from
    ):
        if parsed.dryrun and progress.shown:
            print(terminal.plan_text(progress.planned))
        return 0
    failed = {} if succeeded else failures.causes_of_failure(plan)
    if succeeded or (progress.planned and not parsed.dryrun):
        print(terminal.findings_text(results / name for name in plan.folders if name not in failed))
        if note := failures.leftover_note(plan):
            print(terminal.printable(note))
        if (results / "report.html").exists():
            print(f"Report: {results / 'report.html'}", flush=True)
    if not succeeded:
        errors = (job.job_errors(results) if progress.planned else []) or progress.errors[:3]
        raise InputError(
            "\n".join(errors) or "The run did not finish. Finished work is kept: run it again."
        )
    summaries = (load_json(results / name / "summary.json") for name in plan.config.analyses)
    return _ALARM_STATUS if fail_on_alarm and any(s.get("alarm") for s in summaries) else 0


def _snakemake(arguments: list[str], progress: terminal.Progress) -> bool:
    import snakemake.cli
    from snakemake.logging import logger
    from snakemake.shell import shell

    # A job that is still starting would answer Ctrl-C with a traceback. It is ended from here.
    shell.prefix("trap '' INT; set -euo pipefail; ")
    parser, parsed = _parse_flags(arguments)
    logger.addFilter(progress)
    try:
        raise_if_stopped()
        return snakemake.cli.args_to_api(parsed, parser)
    finally:
        logger.removeFilter(progress)
        progress.close()


def _parse_flags(arguments: list[str]) -> tuple[Any, Any]:
    from snakemake.cli import parse_args

    with redirect_stderr(io.StringIO()) as stderr:
        try:
            return parse_args(arguments)
        except SystemExit:
            complaint = stderr.getvalue().strip().rpartition("error: ")[2]
    raise InputError(f"{complaint}. See `trendscope run --help` and `snakemake --help`.")


def _with_profile(flags: list[str]) -> list[str]:
    """`--profile slurm` means the packaged profile."""
    packaged = bundle.ROOT / "workflow" / "profiles" / "slurm"
    flags = [
        part
        for flag in flags
        for part in (flag.split("=", 1) if flag.startswith("--profile=") else [flag])
    ]
    if "--profile" not in flags[:-1]:
        return flags
    at = flags.index("--profile") + 1
    profile = str(packaged) if flags[at] == "slurm" and not Path("slurm").exists() else flags[at]
    return [*flags[:at], profile, *flags[at + 1 :]]

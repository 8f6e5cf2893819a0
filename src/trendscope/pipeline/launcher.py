"""`trendscope run`: the packaged workflow, from anywhere."""

import io
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from trendscope.core.errors import InputError
from trendscope.core.storage import save_json
from trendscope.pipeline import bundle, job, terminal
from trendscope.pipeline.config_file import gather
from trendscope.pipeline.plan import Plan

#: With any of these Snakemake answers a question, and makes no results.
_QUESTIONS = (
    "dryrun report lint dag rulegraph filegraph d3dag summary detailed_summary list_rules "
    "list_target_rules unlock touch delete_all_output"
)


def launch(
    configs: Sequence[Path],
    overrides: Mapping[str, Any],
    directory: Path,
    verbose: bool,
    flags: list[str],
) -> int:
    given = gather(configs, overrides, Path.cwd())
    plan, directory = Plan(given), directory.absolute()

    import snakemake.cli
    from snakemake.logging import logger

    # Snakemake would read the user's file by YAML's own rules, so it gets the merged one as JSON.
    resolved = directory / "results" / "_work" / "config.json"
    arguments = [
        *_with_profile(flags),
        *("--snakefile", str(bundle.ROOT / "workflow" / "Snakefile")),
        *("--directory", str(directory)),
        *("--configfile", str(resolved)),
        "--nolock",  # its lock outlives a killed run, and the one below does not
    ]
    with _one_run_at_a_time(directory), chdir("."), _python_on_path():
        save_json(resolved, given)
        job.forget_errors(directory)
        parser, parsed = _parsed(arguments)
        if parsed.cores is None:
            arguments += ["--cores", "all"]
        question = any(getattr(parsed, name, None) for name in _QUESTIONS.split())
        parser, parsed = _parsed(arguments + ([] if verbose or question else ["--quiet", "all"]))
        progress = terminal.Progress()
        if not (verbose or question):
            logger.addFilter(progress)
        try:
            succeeded = snakemake.cli.args_to_api(parsed, parser)
        finally:
            logger.removeFilter(progress)
            progress.close()
    results = directory / "results"
    if not succeeded:
        if done := [name for name in plan.config.analyses if f"test {name}" in progress.finished]:
            print(terminal.findings_text(results / name for name in done))
            print(
                f"These finished, and are in {results}. The report waits for the rest.\n",
                flush=True,
            )
        errors = job.input_errors(directory) or progress.errors[:3]
        raise InputError(
            "\n".join(errors) or "The run did not finish. Finished work is kept: run it again."
        )
    if not (question or parsed.targets or parsed.until or parsed.omit_from):
        folders = [
            *(results / name for name in plan.config.analyses),
            *(results / "studies" / name for name in plan.config.studies),
        ]
        print(terminal.findings_text(folders))
        print(f"Report: {results / 'report.html'}")
    return 0


def _parsed(arguments: list[str]) -> tuple[Any, Any]:
    from snakemake.cli import parse_args

    with redirect_stderr(io.StringIO()) as said:
        try:
            return parse_args(arguments)
        except SystemExit:
            complaint = said.getvalue().strip().rpartition("error: ")[2]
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


@contextmanager
def _one_run_at_a_time(directory: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            with suppress(NotImplementedError):  # some cluster file systems have no locks
                stack.enter_context(FileLock(directory / "results" / "_work" / "lock", timeout=0))
        except Timeout:
            raise InputError(
                f"Another run is using {directory}. Wait for it, or choose another --directory."
            ) from None
        except OSError as error:
            raise InputError(
                f"Could not write to {directory}: {error.strerror}. Choose another --directory."
            ) from None
        yield


@contextmanager
def _python_on_path() -> Iterator[None]:
    """Snakemake does not quote the interpreter's path, so one with a space goes by its name."""
    python, path = sys.executable, os.environ.get("PATH", "")
    if not all(c.isalnum() or c in "/\\:._-+@" for c in python):
        os.environ["PATH"], sys.executable = (
            f"{Path(python).parent}{os.pathsep}{path}",
            Path(python).name,
        )
    try:
        yield
    finally:
        os.environ["PATH"], sys.executable = path, python

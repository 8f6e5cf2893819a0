"""Keeping results/ true to the config: outdated files are moved away, and failures are reported."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from trendscope.core.errors import InputError, comma_list
from trendscope.core.files.storage import save_text
from trendscope.pipeline.job import error_in
from trendscope.pipeline.plan import Plan
from trendscope.runner.side_inputs.table import SIDE_INPUTS

_OUTDATED = "_outdated"
_ANALYSIS_RULES = (
    *(f"prepare_{name}" for name in SIDE_INPUTS),
    "prepare",
    "fit_noise",
    "simulate",
    "test",
    "figures",
)
_UNEXPLAINED = (
    "A job of it was ended from outside, as happens at a limit on memory or time. Its logs are in "
    "results/_logs. Run it again, with more of both on a cluster."
)


def move_outdated(results: Path, outputs: Iterable[str]) -> None:
    """Move away the outputs that this run will replace, so that a failure leaves no stale one."""
    for path in map(Path, outputs):
        if path.is_relative_to(results) and path.exists():
            moved = results / _OUTDATED / path.relative_to(results)
            _remove(moved)
            moved.parent.mkdir(parents=True, exist_ok=True)
            path.rename(moved)
    for path in (results / "_logs").rglob("*.error"):
        path.unlink()


def discard_replaced(results: Path) -> None:
    """Delete each outdated file once its replacement exists."""
    outdated = results / _OUTDATED
    for name in ("*/figures", "*/tables", "studies/*/figures", "**/*"):
        for moved in sorted(outdated.glob(name), reverse=True):
            if name == "**/*" and moved.is_dir():
                with suppress(OSError):
                    moved.rmdir()
            elif (results / moved.relative_to(outdated)).exists():
                _remove(moved)
    with suppress(OSError):
        outdated.rmdir()


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def causes_of_failure(plan: Plan) -> dict[str, str]:
    """Return the cause of failure for each analysis or study whose folder is not complete."""
    return {
        folder: _cause(plan, folder) or _UNEXPLAINED
        for folder in plan.folders
        if not all((plan.results / folder / name).exists() for name in ("summary.json", "figures"))
    }


def _cause(plan: Plan, folder: str) -> str:
    logs, config, name = plan.results / "_logs", plan.config, folder.removeprefix("studies/")
    is_study = name != folder
    for dataset in config.studies[name].datasets if is_study else config.analyses[name].datasets:
        earlier = config.datasets[dataset].analysis
        if earlier and not (plan.results / earlier / "result.nc").exists():
            return f"It needs the analysis {earlier}, which failed."
        jobs = [
            *(f"download/{file}" for file in plan.origins[dataset].downloads),
            f"ingest/{dataset}",
        ]
        for cause in filter(None, (error_in(logs / f"{job}.error") for job in jobs)):
            return f"The dataset {dataset} could not be read. {cause}"
    rules = ["study"] if is_study else _ANALYSIS_RULES
    return next(filter(None, (error_in(logs / rule / f"{name}.error") for rule in rules)), "")


def report_despite_failures(plan: Plan) -> None:
    from trendscope.report.page import Failure, render

    failed, analyses = causes_of_failure(plan), plan.config.analyses
    sections = {
        name: Failure((name in analyses and analyses[name].title) or name, failed[name])
        if name in failed
        else plan.results / name
        for name in plan.folders
    }
    with suppress(InputError):  # a full disk, which the jobs have reported
        save_text(plan.results / "report.html", render(sections))


def leftover_note(plan: Plan) -> str:
    """Return a sentence on the folders that the config no longer has, or "" if there are none."""
    files = [*plan.results.glob("[!_]*/summary.json"), *plan.results.glob("studies/*/summary.json")]
    present = {file.parent.relative_to(plan.results).as_posix() for file in files}
    if not (others := sorted(present - set(plan.folders))):
        return ""
    return f"Not from this config, and left as they are in {plan.results}: {comma_list(others)}."

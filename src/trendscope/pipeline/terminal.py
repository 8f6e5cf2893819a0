"""What the terminal shows of a run: progress in place of Snakemake's log, then the findings."""

import logging
import shutil
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tqdm import tqdm

from trendscope.core.files.storage import load_json
from trendscope.pipeline import shutdown
from trendscope.pipeline.job import job_errors

_KINDS = {"download": "file", "ingest": "dataset", "study": "study"}
#: Snakemake logs these just before it moves outdated results aside, and before it starts jobs.
_EVENTS_BEFORE_WORK = ("run_info", "job_started")


class Progress(logging.Filter):
    """Watches Snakemake's log records, and keeps its errors in case no job explains the failure."""

    def __init__(self, results: Path, shown: bool, dry: bool) -> None:
        super().__init__()
        self.results, self.shown, self.dry = results, shown, dry
        self.errors: list[str] = []
        self.planned: dict[int, str] = {}
        self.bar: tqdm | None = None
        self._finished, self._reported = "", set[str]()

    def filter(self, record: logging.LogRecord) -> bool:
        event, fields = str(getattr(record, "event", "")), vars(record)
        shutdown.reclaim_signals()
        if event in _EVENTS_BEFORE_WORK:
            shutdown.raise_if_stopped()
        if shutdown.is_stopped():
            return False
        if event == "job_info":
            name = " ".join([fields["rule_name"], *map(str, fields["wildcards"].values())])
            self.planned[fields["jobid"]] = name
        elif record.levelno >= logging.ERROR:
            self.errors.append(record.getMessage())
        if self.shown and not self.dry:
            self._show(event, fields)
        return not (self.shown and self.dry)  # in a dry run, Snakemake ignores --quiet

    def _show(self, event: str, fields: dict[str, Any]) -> None:
        if event == "run_info":
            layout = "{percentage:3.0f}% {bar:24} {n}/{total} [{elapsed}] {desc}"
            self.bar = tqdm(
                total=fields["stats"]["total"], bar_format=layout, leave=False, disable=None
            )
        elif self.bar is None:
            return
        elif event == "job_info":
            self.bar.set_description_str(self.planned[fields["jobid"]])
        elif event == "job_finished":
            self._finished = self.planned.get(fields["job_id"], "")
        elif event == "progress":
            self.bar.update()
            if self.bar.disable and self._finished not in ("", "all"):  # not a terminal
                count = f"[{fields['done']}/{fields['total']}]"
                print(count, self._finished, file=sys.stderr, flush=True)
        elif event == "job_error":  # at once, for the other jobs may take hours
            for error in sorted(set(job_errors(self.results)) - self._reported):
                self._reported.add(error)
                announce(f"Failed: {error}")

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


def announce(text: str) -> None:
    """Show a message at once, above the progress bar if there is one."""
    tqdm.write(printable(text), file=sys.stderr)


def plan_text(jobs: dict[int, str]) -> str:
    """A line for each dataset, analysis or study, with the rules that would run for it."""
    steps: dict[str, list[str]] = {}
    for rule, _, name in (job.partition(" ") for job in jobs.values() if job != "all"):
        subject = f"{_KINDS.get(rule, 'analysis')} {name}" if name else rule
        steps.setdefault(subject, []).append(rule)
    lines = [
        name if rules == [name] else f"{name}: {', '.join(rules)}" for name, rules in steps.items()
    ]
    return printable("\n  ".join(["A run would make:", *lines]) if lines else "All is up to date.")


def printable(text: str) -> str:
    """Text from a file may hold escape codes, which a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def _figure_warnings(folder: Path) -> list[str]:
    captions = folder / "figures" / "captions.json"
    figures = load_json(captions) if captions.exists() else []
    return [f"{figure['file']}: {figure['warning']}" for figure in figures if "warning" in figure]


def findings_text(folders: Iterable[Path]) -> str:
    width, lines = min(shutil.get_terminal_size().columns, 100), []
    for folder in folders:
        summary = load_json(folder / "summary.json")
        verdict, *details = summary["sentences"]
        if len(details) > 8:
            details[7:] = ["The report has more."]
        serious = summary["error_rate_warnings"]
        texts = [
            *(("  ", f"Since the last run: {news}") for news in [summary.get("news")] if news),
            *(("  ! ", text) for text in serious[:3]),
            ("  ", verdict),
            *(("  - ", text) for text in details),
            *(("  ! ", text) for text in summary["warnings"][len(serious) :][:2]),
            *(("  ! ", text) for text in _figure_warnings(folder)[:1]),
        ]
        lines += ["", summary["title"]]
        for mark, text in texts:
            wrapper = textwrap.TextWrapper(width, mark, " " * len(mark), break_on_hyphens=False)
            lines.append(wrapper.fill(text))
    return printable("\n".join([*lines, ""]))

"""What the terminal shows of a run: progress in place of Snakemake's chatter, then the findings."""

import logging
import shutil
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path

from tqdm import tqdm

from trendscope.core.storage import load_json


class Progress(logging.Filter):
    """Watches Snakemake's log records, and keeps its errors in case no job explains the failure."""

    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []
        self.names: dict[int, str] = {}
        self.finished: list[str] = []
        self.bar: tqdm | None = None

    def filter(self, record: logging.LogRecord) -> bool:
        event, fields = str(getattr(record, "event", "")), vars(record)
        if event == "run_info":
            layout = "{percentage:3.0f}% {bar:24} {n}/{total} [{elapsed}] {desc}"
            self.bar = tqdm(
                total=fields["stats"]["total"], bar_format=layout, leave=False, disable=None
            )
        elif event == "job_info":
            self.names[fields["jobid"]] = " ".join(
                [fields["rule_name"], *map(str, fields["wildcards"].values())]
            )
            if self.bar is not None:
                self.bar.set_description_str(self.names[fields["jobid"]])
        elif event == "job_finished":
            self.finished.append(self.names.get(fields["job_id"], ""))
        elif event == "progress" and self.bar is not None:
            self.bar.update()
            if self.bar.disable and self.finished[-1:] not in (
                [],
                ["all"],
            ):  # not a terminal: a line for each job
                print(
                    f"[{fields['done']}/{fields['total']}] {self.finished[-1]}",
                    file=sys.stderr,
                    flush=True,
                )
        elif record.levelno >= logging.ERROR:
            self.errors.append(record.getMessage())
        return True

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


def printable(text: str) -> str:
    """Text from a file may hold escape codes, which a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def findings_text(folders: Iterable[Path]) -> str:
    width, lines = min(shutil.get_terminal_size().columns, 100), []
    for folder in folders:
        summary = load_json(folder / "summary.json")
        verdict, *details = summary["sentences"]
        if len(details) > 8:
            details[7:] = ["The report has more."]
        doubts = summary["error_rate_warnings"]
        texts = [
            *(("  ! ", text) for text in doubts[:3]),
            ("  ", verdict),
            *(("  - ", text) for text in details),
            *(("  ! ", text) for text in summary["warnings"][len(doubts) :][:2]),
        ]
        lines += ["", summary["title"]]
        lines += [
            textwrap.fill(
                text,
                width,
                initial_indent=mark,
                subsequent_indent=" " * len(mark),
                break_on_hyphens=False,
            )
            for mark, text in texts
        ]
    return printable("\n".join([*lines, ""]))

"""How far a long stage has come, and how much time is left."""

import logging
import sys
from contextlib import suppress
from time import monotonic
from typing import Self

from tqdm import tqdm

_LOG_INTERVAL = 30  # seconds between two lines, where there is no terminal


class Progress:
    """A progress bar on a terminal. Elsewhere, as in a batch job's output, an occasional line."""

    def __init__(self, action: str, total: int, name: str) -> None:
        self.prefix = f"{name}: {action}" if name else action
        self.total = total
        self.name = name
        self.done = self.computed = 0  # Only `done` includes the series of an earlier run.
        self.started = self.last_logged = monotonic()
        layout = "{percentage:3.0f}% {bar:24} {desc}"
        self.bar = tqdm(total=total, bar_format=layout, delay=2, leave=False, disable=None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.bar.close()

    def skip(self, series: int) -> None:
        """Count series that an earlier run finished. They do not enter the estimate of speed."""
        self.done += series
        if not self.computed:
            self.started = monotonic()

    def advance(self, series: int) -> None:
        self.done += series
        self.computed += series
        now = monotonic()
        left = _format_duration((now - self.started) / self.computed * (self.total - self.done))
        text = f"{self.prefix} {self.done:,} of {self.total:,} series, about {left} left"
        if not self.bar.disable:
            self.bar.set_description_str(text, refresh=False)
            self.bar.update(self.done - self.bar.n)
        if self.name and now - self.last_logged >= _LOG_INTERVAL:
            self.last_logged = now
            logging.getLogger(__name__).info(text)
            if self.bar.disable:
                with suppress(OSError):  # The stream may have been closed by its reader.
                    print(text, file=sys.stderr, flush=True)


def _format_duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"

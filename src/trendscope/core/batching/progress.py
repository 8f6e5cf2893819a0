"""How far a long stage has come, and how much time is left."""

import logging
import sys
from contextlib import suppress
from time import monotonic
from typing import Self

from tqdm import tqdm

_EVERY = 30  # seconds between two lines, where there is no terminal


class Progress:
    """A bar on a terminal. Elsewhere, as in a batch job's output, a line now and then."""

    def __init__(self, doing: str, total: int, name: str) -> None:
        self.doing, self.total, self.name = f"{name}: {doing}" if name else doing, total, name
        self.done = self.worked = 0
        self.started = self.told = monotonic()
        layout = "{percentage:3.0f}% {bar:24} {desc}"
        self.bar = tqdm(total=total, bar_format=layout, delay=2, leave=False, disable=None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.bar.close()

    def skip(self, series: int) -> None:
        """Count what an earlier run finished, which says nothing of the pace."""
        self.done += series
        if not self.worked:
            self.started = monotonic()

    def advance(self, series: int) -> None:
        self.done, self.worked, now = self.done + series, self.worked + series, monotonic()
        left = (now - self.started) / self.worked * (self.total - self.done)
        text = f"{self.doing} {self.done:,} of {self.total:,} series, about {_roughly(left)} left"
        if not self.bar.disable:
            self.bar.set_description_str(text, refresh=False)
            self.bar.update(self.done - self.bar.n)
        if self.name and now - self.told >= _EVERY:
            self.told = now
            logging.getLogger(__name__).info(text)
            if self.bar.disable:
                with suppress(OSError):  # nobody may be listening any more
                    print(text, file=sys.stderr, flush=True)


def _roughly(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"

"""What is new in a monitored record since the workflow last ran on it."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.core.files.storage import load_json, save_json
from trendscope.presentation.views import ResultView, SeriesView
from trendscope.presentation.wording import join_with_and, variable_name


class Look(NamedTuple):
    """What a run saw of a record."""

    end: str  # the time of its last sample
    samples: int
    first_alarms: list[int]  # for each series, the index of the sample, or -1 without an alarm


def news_of(results: ResultView, memory: Path) -> dict[str, Any]:
    """Return the summary's entries `alarm` and `news`, or none for a method without alarms.

    `memory` is a file that holds the last two different looks. With it, a job that is run again on
    the same data gives the same news.
    """
    if "first_alarm" not in results:
        return {}
    axis, alarmed = results[0].axis, results.per_series("reject") == 1
    first_alarms = np.full(len(results), -1)
    first_alarms[alarmed] = results[0].sample_indices(results.per_series("first_alarm")[alarmed])
    now = Look(axis.label(-1), len(axis), first_alarms.tolist())
    earlier: list[Look] = []
    with suppress(OSError, ValueError, TypeError):  # A damaged file counts as no earlier run.
        earlier = [look for look in map(Look._make, load_json(memory)) if look != now][-1:]
    save_json(memory, [*earlier, now])
    return {
        "alarm": bool(alarmed.any()),
        "news": _news(results, earlier[0], now) if earlier else "",
    }


def _news(results: ResultView, before: Look, now: Look) -> str:
    first_alarms = np.array(now.first_alarms)
    is_new = first_alarms >= before.samples
    is_continuation = (
        before.samples < now.samples
        and results[0].axis.label(before.samples - 1) == before.end
        and np.where(is_new, -1, first_alarms).tolist() == before.first_alarms
    )
    if not is_continuation:
        return (
            "Earlier data or the options have changed since the last run, and the verdict is new."
        )
    arrived = f"{count_noun(now.samples - before.samples, 'new sample')} since {before.end}"
    if len(results) > 1:
        names = [results[index].name for index in np.flatnonzero(is_new)]
        alarms = f"a new alarm in {join_with_and(names)}" if names else "no new alarm"
        return f"{arrived}, and {alarms}."
    return f"{arrived}, and {_new_alarms(results[0], before.samples, bool(is_new[0]))}."


def _new_alarms(view: SeriesView, first_new: int, is_first: bool) -> str:
    (alarms,) = np.nonzero(view["alarm"][first_new:] == 1)
    if not len(alarms):
        return "no alarm among them"
    (moved,) = view.true_indices("moved")
    newly_moved = moved[view.sample_indices(view["series_first_alarm"][moved]) >= first_new]
    labels = view.record.coords["series"]
    names = join_with_and([variable_name(label) for label in labels[newly_moved]])
    where = f" in {names}" if names and len(labels) > 1 else ""
    if is_first:
        return f"a new alarm{where} at {view.axis.label(first_new + alarms[0])}"
    also = f", now also{where}" if where else ""
    return f"{len(alarms):,} of them beyond the limit, after an earlier alarm{also}"

"""What every rule's script needs: its settings, its log, and errors that reach the terminal."""

import json
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trendscope.core.errors import InputError
from trendscope.core.storage import open_array

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    from trendscope.runner.analysis import Analysis
    from trendscope.simulation.workers import Workers

LOGS = Path("results/_logs")


def run_job(main: Callable[[Any, Any], None], snakemake: Any) -> None:
    """Call `main` with the job and its settings. Bad input leaves its message beside the log."""
    log = Path(snakemake.log[0])
    logging.basicConfig(
        filename=log, filemode="w", level=logging.INFO, format="%(asctime)s %(message)s", force=True
    )
    logging.raiseExceptions = False  # a full disk is reported once, by whatever cannot be saved
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    logging.captureWarnings(True)
    logging.info("%s with %s", snakemake.rule, snakemake.params.settings)
    try:
        main(snakemake, json.loads(snakemake.params.settings))
    except (InputError, MemoryError) as error:
        cause = (
            str(error)
            if isinstance(error, InputError)
            else "Out of memory. Select fewer series or a shorter period."
        )
        message = f"{', '.join(snakemake.wildcards) or snakemake.rule}: {cause}"
        logging.error(message)
        try:
            log.with_suffix(".error").write_text(message, encoding="utf-8")
        except OSError:
            print(message, file=sys.stderr)
        sys.exit(1)
    except Exception:
        logging.exception("This is a fault in trendscope, not in the input")
        raise
    logging.info("done")


def input_errors(folder: Path = Path()) -> list[str]:
    """The messages that failed jobs have left. A full disk leaves only an empty file."""
    return [
        path.read_text(encoding="utf-8")
        or f"{path.stem}: The disk is full. Make room, and run again."
        for path in sorted((folder / LOGS).rglob("*.error"))
    ]


def forget_errors(folder: Path = Path()) -> None:
    for path in (folder / LOGS).rglob("*.error"):
        path.unlink()


def analysis_of(job: Any, settings: dict[str, Any]) -> "Analysis":
    """The job's analysis. Options that its stage does not use are left at their defaults."""
    from trendscope.methods.table import method_named
    from trendscope.runner.analysis import Analysis

    method = method_named(settings["method"])
    options = settings["options"]
    if job.input.control:
        options = options | {"control": open_array(job.input.control[0])}
    return Analysis(method, open_array(job.input.data), method.with_defaults(options))


def workers_of(job: Any) -> "AbstractContextManager[Workers]":
    """The workers of the config's `dask`. It is no param, for it cannot change a result."""
    from trendscope.simulation.cluster import Dask, open_workers

    return open_workers(Dask(**job.config["dask"]), job.threads, LOGS / "dask")

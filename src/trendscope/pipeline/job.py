"""What every rule's script needs: its settings, its log, and errors that reach the terminal."""

import gc
import json
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trendscope.core.errors import InputError
from trendscope.core.files.storage import open_array
from trendscope.pipeline.integrity import record_outputs
from trendscope.pipeline.shutdown import end_with_run

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    import xarray as xr

    from trendscope.core.batching.stream import BlockStream
    from trendscope.runner.analysis import Analysis
    from trendscope.runner.batch import Batch
    from trendscope.simulation.workers import Workers


def results_folder(job: Any) -> Path:
    """results/, wherever a module's prefix has put it."""
    return next(folder.parent for folder in Path(job.log[0]).parents if folder.name == "_logs")


def run_job(main: Callable[[Any, Any], None], snakemake: Any) -> None:
    """Call `main` with the job and its settings. A failure leaves its cause beside the log."""
    end_with_run(snakemake.config["parent"])
    log = Path(snakemake.log[0])
    _log_to(log)
    log.with_suffix(".error").unlink(missing_ok=True)
    logging.info("%s with %s", snakemake.rule, snakemake.params.settings)
    try:
        main(snakemake, json.loads(snakemake.params.settings))
        record_outputs(results_folder(snakemake), snakemake.output)
    except InputError as error:
        cause = str(error)
    except MemoryError:
        cause = "Out of memory. Select fewer series or a shorter period."
    except Exception as error:
        logging.exception("This is a fault in trendscope, not in the input")
        cause = (
            f"A fault in trendscope ({type(error).__name__}: {error}). Please report it with {log}."
        )
    else:
        gc.freeze()  # Otherwise Python spends a third of a second collecting garbage at exit.
        return logging.info("done")
    logging.error(cause)
    try:
        log.with_suffix(".error").write_text(cause, encoding="utf-8")
    except OSError:
        print(cause, file=sys.stderr)
    sys.exit(1)


def _log_to(log: Path) -> None:
    """Whatever libraries and worker processes print goes there too. Progress bars do not."""
    log.write_text("")
    sys.stderr = os.fdopen(os.dup(2), "w", buffering=1, errors="replace")
    with log.open("a") as stream:
        os.dup2(stream.fileno(), 2)
    logging.basicConfig(
        filename=log, level=logging.INFO, format="%(asctime)s %(message)s", force=True
    )
    logging.raiseExceptions = False  # a full disk is reported once, by whatever cannot be saved
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    logging.captureWarnings(True)


def error_in(path: Path) -> str:
    """The cause that a job left there, if it did. A full disk leaves only an empty file."""
    if not path.exists():
        return ""
    cause = path.read_text(encoding="utf-8", errors="replace")
    return cause or "The disk is full. Make room, and run again."


def job_errors(results: Path) -> list[str]:
    return [
        f"{path.stem}: {error_in(path)}" for path in sorted((results / "_logs").rglob("*.error"))
    ]


def analysis_of(job: Any, settings: dict[str, Any]) -> "Analysis | Batch":
    """The job's analysis. Options that its stage does not use are left at their defaults."""
    from trendscope.methods.table import method_named
    from trendscope.runner.analysis import analysis_for

    method = method_named(settings["method"])
    options = settings["options"] | side_inputs_of(job)
    return analysis_for(method, open_array(job.input.data), method.with_defaults(options))


def side_inputs_of(job: Any) -> dict[str, "xr.DataArray"]:
    """Open the job's prepared side inputs. Each lies in a folder of its name."""
    return {Path(file).parent.name: open_array(file) for file in job.input.side_inputs}


def provenance_of(job: Any, data: "xr.DataArray", settings: dict[str, Any]) -> dict[str, Any]:
    """Return the provenance of the data, with the job's settings and its side inputs added."""
    provenance = json.loads(data.attrs["provenance"])
    provenance["settings"] |= settings
    for name, side_input in side_inputs_of(job).items():
        added = json.loads(side_input.attrs["provenance"])
        provenance["inputs"] += [f for f in added["inputs"] if f not in provenance["inputs"]]
        provenance["settings"][name] = added["settings"] | (settings.get(name) or {})
    return provenance


@contextmanager
def stream_of(job: Any, stage: str) -> Iterator["BlockStream"]:
    """The blocks of an analysis on the config's workers, which start only if one is not saved."""
    from trendscope.core.batching.stream import BlockStream

    name = job.wildcards.analysis
    with ExitStack() as stack:

        @cache
        def workers() -> "Workers":
            from trendscope.simulation.processes import process_workers

            return stack.enter_context(process_workers(stack.enter_context(workers_of(job))))

        folder = results_folder(job) / "_work" / "blocks" / stage / name
        yield BlockStream(lambda tasks, receive: workers().run(tasks, receive), folder, name)


def workers_of(job: Any) -> "AbstractContextManager[Workers]":
    """The workers of the config's `dask`. It is no param, for it cannot change a result."""
    from trendscope.simulation.cluster import Dask, open_workers

    logs = results_folder(job) / "_logs" / "dask"
    return open_workers(Dask(**job.config["dask"]), job.threads, logs, job.resources.runtime)

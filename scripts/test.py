import json
from pathlib import Path
from typing import Any

from trendscope.core.provenance import versions
from trendscope.core.storage import open_array, open_dataset, save_dataset, save_json
from trendscope.figures.opened import opened
from trendscope.pipeline.job import analysis_of, run_job, stream_of
from trendscope.report.summary import summarise
from trendscope.runner.batch import Batch
from trendscope.runner.fits import load_fits
from trendscope.simulation.saved import load_draws
from trendscope.simulation.workers import Threads


def main(job: Any, settings: dict[str, Any]) -> None:
    analysis = analysis_of(job, settings)
    with stream_of(job, "test") as stream:
        if isinstance(analysis, Batch):
            result = analysis.result(stream)
        else:
            fits = load_fits(job.input.fits, analysis.method)
            draws = load_draws(job.input.null[0]) if job.input.null else [None] * len(fits)
            result = analysis.decide(fits, draws, Threads(job.threads))
    provenance = json.loads(analysis.data.attrs["provenance"]) | {"versions": versions()}
    provenance["settings"] |= settings
    for file in job.input.control:
        control = json.loads(open_array(file).attrs["provenance"])
        provenance["inputs"] += [
            own for own in control["inputs"] if own not in provenance["inputs"]
        ]
        provenance["settings"]["control"] = control["settings"]
    result.attrs["provenance"] = json.dumps(provenance)
    save_dataset(job.output.result, result)
    stream.discard(keep_used=True)
    result = open_dataset(job.output.result) if isinstance(analysis, Batch) else result
    summary = summarise(opened(result), Path(job.output.findings), Path(job.output.tables))
    save_json(job.output.summary, summary)


if __name__ == "__main__":
    run_job(main, snakemake)

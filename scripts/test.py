import json
from pathlib import Path
from typing import Any

from trendscope.core.files.provenance import versions
from trendscope.core.files.storage import open_dataset, save_dataset, save_json
from trendscope.figures.open_result import open_result
from trendscope.pipeline.job import analysis_of, provenance_of, results_folder, run_job, stream_of
from trendscope.report.news import news_of
from trendscope.report.summary import summarise
from trendscope.runner.batch import Batch
from trendscope.runner.fits import load_fits
from trendscope.simulation.stored_draws import load_draws


def main(job: Any, settings: dict[str, Any]) -> None:
    analysis = analysis_of(job, settings)
    with stream_of(job, "test") as stream:
        if isinstance(analysis, Batch):
            result = analysis.result(stream)
        else:
            fits = load_fits(job.input.fits, analysis.stages.method)
            draws = load_draws(job.input.null[0]) if job.input.null else [None] * len(fits)
            result = analysis.decide(fits, draws)
    provenance = provenance_of(job, analysis.data, settings) | {"versions": versions()}
    result.attrs["provenance"] = json.dumps(provenance)
    save_dataset(job.output.result, result)
    stream.discard(keep_used=True)
    result = open_dataset(job.output.result) if isinstance(analysis, Batch) else result
    results = open_result(result)
    summary = summarise(results, Path(job.output.findings), Path(job.output.tables))
    memory = results_folder(job) / "_work" / "last_run" / f"{job.wildcards.analysis}.json"
    save_json(job.output.summary, summary | news_of(results, memory))


if __name__ == "__main__":
    run_job(main, snakemake)

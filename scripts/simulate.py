from typing import Any

from trendscope.pipeline.job import analysis_of, results_folder, run_job, stream_of, workers_of
from trendscope.runner.batch import Batch
from trendscope.runner.fits import load_fits
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.shards import ShardStore
from trendscope.simulation.stored_draws import save_draws


def main(job: Any, settings: dict[str, Any]) -> None:
    analysis = analysis_of(job, settings)
    if isinstance(analysis, Batch):  # it stops by its verdicts, and so needs the test's options
        batch = analysis_of(job, job.config["tests"][job.wildcards.analysis])
        with stream_of(job, "test") as stream:
            draws = batch.simulate(stream)
    else:
        with workers_of(job) as workers:
            sampler = Sampler(workers, ShardStore(results_folder(job) / "_nulls"))
            draws = analysis.simulate(load_fits(job.input.fits, analysis.stages.method), sampler)
    save_draws(job.output[0], draws, analysis.stages.settings.seed)


if __name__ == "__main__":
    run_job(main, snakemake)

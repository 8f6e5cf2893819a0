from typing import Any

from trendscope.pipeline.job import analysis_of, run_job
from trendscope.runner.fits import save_fits
from trendscope.simulation.workers import Threads


def main(job: Any, settings: dict[str, Any]) -> None:
    analysis = analysis_of(job, settings)
    save_fits(job.output[0], analysis.method, analysis.fit(Threads(job.threads)))


if __name__ == "__main__":
    run_job(main, snakemake)

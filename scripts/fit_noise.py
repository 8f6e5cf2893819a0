from typing import Any

from trendscope.pipeline.job import analysis_of, run_job
from trendscope.runner.batch import Batch
from trendscope.runner.fits import save_fits


def main(job: Any, settings: dict[str, Any]) -> None:
    analysis = analysis_of(job, settings)
    # A batch is fitted block by block, as it is tested.
    fits = [] if isinstance(analysis, Batch) else analysis.fit()
    save_fits(job.output[0], analysis.stages.method, fits)


if __name__ == "__main__":
    run_job(main, snakemake)

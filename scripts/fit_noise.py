from typing import Any

from trendscope.core.storage import save_json
from trendscope.pipeline.job import analysis_of, run_job
from trendscope.simulation.workers import Threads


def main(job: Any, settings: dict[str, Any]) -> None:
    save_json(job.output[0], analysis_of(job, settings).fit(Threads(job.threads)))


if __name__ == "__main__":
    run_job(main, snakemake)

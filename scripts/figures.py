from functools import partial
from typing import Any

from trendscope.figures.gallery import count_useful_processes, save_assigned_figures
from trendscope.pipeline.job import run_job
from trendscope.simulation.processes import process_workers
from trendscope.simulation.workers import Threads, results_of


def main(job: Any, settings: dict[str, Any]) -> None:
    result, most = job.input.result, settings["figures"]
    count = min(job.threads, count_useful_processes(result, most))
    save = partial(save_assigned_figures, result, job.output[0], most, settings["figure_titles"])
    with process_workers(Threads(count)) as workers:
        results_of(workers, [partial(save, share, count) for share in range(count)])


if __name__ == "__main__":
    run_job(main, snakemake)

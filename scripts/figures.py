from pathlib import Path
from typing import Any

from trendscope.core.storage import open_dataset
from trendscope.figures.gallery import drawings, save_drawings, save_glance
from trendscope.figures.opened import opened
from trendscope.pipeline.job import run_job


def main(job: Any, settings: dict[str, Any]) -> None:
    results = opened(open_dataset(job.input.result))
    title = results.title if settings["figure_titles"] else None
    save_drawings(job.output[0], drawings(results, settings["figures"]), title)
    save_glance(Path(job.output[0], "glance.svg"), results)


if __name__ == "__main__":
    run_job(main, snakemake)

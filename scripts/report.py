from typing import Any

from trendscope.core.files.storage import save_text
from trendscope.pipeline.job import results_folder, run_job
from trendscope.report.page import render


def main(job: Any, folders: list[str]) -> None:
    save_text(job.output.page, render({name: results_folder(job) / name for name in folders}))


if __name__ == "__main__":
    run_job(main, snakemake)

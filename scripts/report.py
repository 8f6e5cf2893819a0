from pathlib import Path
from typing import Any

from trendscope.core.storage import save_text
from trendscope.pipeline.job import run_job
from trendscope.report.page import render


def main(job: Any, folders: list[str]) -> None:
    save_text(job.output[0], render({name: Path("results", name) for name in folders}))


if __name__ == "__main__":
    run_job(main, snakemake)

from typing import Any

from trendscope.pipeline.job import run_job
from trendscope.readers.download import download


def main(job: Any, settings: dict[str, Any]) -> None:
    download(settings["url"], settings["sha256"], job.output[0])


if __name__ == "__main__":
    run_job(main, snakemake)

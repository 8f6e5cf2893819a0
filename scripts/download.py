import sys
from pathlib import Path
from typing import Any

from trendscope.core.errors import InputError
from trendscope.core.files.storage import save_text
from trendscope.pipeline.job import run_job
from trendscope.pipeline.sources import receipt_of
from trendscope.readers.files.download import download


def main(job: Any, settings: dict[str, Any]) -> None:
    target = Path(job.output[0])
    try:
        save_text(receipt_of(target), download(settings["url"], settings["sha256"], target))
    except InputError as error:
        if not target.exists():
            raise
        print(f"The earlier copy of {target.name} is used. {error}", file=sys.stderr)


if __name__ == "__main__":
    run_job(main, snakemake)

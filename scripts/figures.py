from typing import Any

from trendscope.core.events import Event
from trendscope.core.storage import load_dataset, open_array
from trendscope.figures.gallery import drawings, save_drawings
from trendscope.kit.views import Results
from trendscope.pipeline.job import run_job


def main(job: Any, settings: dict[str, Any]) -> None:
    events = [Event(**event) for event in settings["events"]]
    results = Results(
        load_dataset(job.input.result), open_array(job.input.data), settings["title"], events
    )
    save_drawings(job.output[0], drawings(results, settings["figures"]))


if __name__ == "__main__":
    run_job(main, snakemake)

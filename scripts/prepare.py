import json
from typing import Any

from trendscope.core.files.storage import save_array
from trendscope.pipeline.job import datasets_of, provenance_of, run_job, side_inputs_of, stream_of
from trendscope.preparation.applicable import place_steps_for
from trendscope.preparation.steps import run_steps, validate_steps


def main(job: Any, settings: dict[str, Any]) -> None:
    data = datasets_of(job, settings["dataset"])
    provenance = provenance_of(job, data, settings)
    steps = settings["prepare"]
    if "place" in settings:
        steps = steps | place_steps_for(data, settings["place"])
    with stream_of(job, job.rule) as stream:
        data = run_steps(data, validate_steps(steps), stream, **side_inputs_of(job))
    save_array(job.output[0], data.assign_attrs(provenance=json.dumps(provenance)))
    stream.discard(keep_used=False)


if __name__ == "__main__":
    run_job(main, snakemake)

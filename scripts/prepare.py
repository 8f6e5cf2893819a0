import json
from typing import Any

from trendscope.core.files.storage import open_array, save_array
from trendscope.pipeline.job import provenance_of, run_job, side_inputs_of, stream_of
from trendscope.preparation.steps import run_steps, validate_steps


def main(job: Any, settings: dict[str, Any]) -> None:
    data = open_array(job.input.data)
    provenance = provenance_of(job, data, settings)
    with stream_of(job, job.rule) as stream:
        data = run_steps(data, validate_steps(settings["prepare"]), stream, **side_inputs_of(job))
    save_array(job.output[0], data.assign_attrs(provenance=json.dumps(provenance)))
    stream.discard(keep_used=False)


if __name__ == "__main__":
    run_job(main, snakemake)

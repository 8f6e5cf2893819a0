import json
from typing import Any

from trendscope.core.storage import open_array, save_array
from trendscope.pipeline.job import run_job, stream_of
from trendscope.preparation.steps import GRIDDING, prepare, prepared


def main(job: Any, settings: dict[str, Any]) -> None:
    data, steps, reference = open_array(job.input[0]), settings["prepare"], None
    provenance = json.loads(data.attrs["provenance"])
    provenance["settings"] |= settings
    if settings["reference"]:
        reference, select = open_array(job.input[1]), settings["reference"]["select"]
        if job.input[0] == job.input[1]:
            select = (steps.get("select") or {}) | select
        else:
            provenance["inputs"] += json.loads(reference.attrs["provenance"])["inputs"]
        own = {name: step for name, step in steps.items() if name in GRIDDING}
        reference = prepare(reference, select=select, **own)
    with stream_of(job, job.rule) as stream:
        data = prepared(data, steps | {"reference": reference}, stream)
    save_array(job.output[0], data.assign_attrs(provenance=json.dumps(provenance)))
    stream.discard(keep_used=False)


if __name__ == "__main__":
    run_job(main, snakemake)

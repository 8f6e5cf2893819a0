import json
from pathlib import Path
from typing import Any

from trendscope.core.files.storage import open_dataset, save_array
from trendscope.pipeline.job import results_folder, run_job
from trendscope.pipeline.sources import read_files
from trendscope.readers.results import data_from, provenance_from


def main(job: Any, settings: dict[str, Any]) -> None:
    if analysis := settings["analysis"]:
        result = open_dataset(settings["files"][0])
        data = data_from(result, analysis, settings["variables"])
        provenance = provenance_from(result, analysis)
    else:
        data, provenance = read_files(
            list(map(Path, settings["files"])), settings, results_folder(job)
        )
    if "units" in settings["named"]:
        data = data.drop_vars("unit", errors="ignore")
    save_array(
        job.output[0], data.assign_attrs(settings["named"], provenance=json.dumps(provenance))
    )


if __name__ == "__main__":
    run_job(main, snakemake)

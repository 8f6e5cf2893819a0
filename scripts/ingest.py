import json
from pathlib import Path
from typing import Any

from trendscope.core.storage import save_array
from trendscope.pipeline.job import run_job
from trendscope.readers.dataset import read
from trendscope.readers.download import require_checksum


def main(job: Any, settings: dict[str, Any]) -> None:
    files, sha256, credit, _ = map(settings.pop, ("files", "sha256", "credit", "stamps"))
    named = {key: text for key in ("long_name", "units") if (text := settings.pop(key))}
    inputs = [
        {"file": Path(file).name, "sha256": require_checksum(file, sha256, file), "credit": credit}
        for file in files
    ]
    data = read(files, **settings).assign_attrs(named)
    if "units" in named:
        data = data.drop_vars("unit", errors="ignore")
    given = {key: value for key, value in settings.items() if value is not None}
    save_array(
        job.output[0],
        data.assign_attrs(provenance=json.dumps({"inputs": inputs, "settings": {"read": given}})),
    )


if __name__ == "__main__":
    run_job(main, snakemake)

import json
from typing import Any

from trendscope.core.files.provenance import versions
from trendscope.core.files.storage import open_array, save_json, save_text
from trendscope.figures.gallery import save_drawings
from trendscope.figures.studies import draw_epidemic, draw_error_rates
from trendscope.pipeline.job import results_folder, run_job, workers_of
from trendscope.report.studies import latex_table, summarise_study
from trendscope.report.tables import save_table
from trendscope.studies.design import Study
from trendscope.studies.epidemic import epidemic_tables
from trendscope.studies.error_rates import error_rates


def main(job: Any, settings: dict[str, Any]) -> None:
    study = Study(**settings["study"])
    datasets = dict(zip(study.datasets, map(open_array, job.input.datasets), strict=True))
    shards = results_folder(job) / "_nulls" / "studies"
    with workers_of(job) as workers:
        if study.cases:
            table = error_rates(study, settings["seed"], workers, shards, datasets)
        else:
            table = epidemic_tables(study, settings["seed"], workers, shards)
    draw = draw_error_rates if study.cases else draw_epidemic
    save_table(job.output.table, list(table), table.to_dict("records"))
    save_text(job.output.latex, latex_table(table))
    save_drawings(job.output.figures, draw(table), "")
    inputs = [
        file
        for data in datasets.values()
        for file in json.loads(data.attrs["provenance"])["inputs"]
    ]
    provenance = {"inputs": inputs, "settings": settings, "versions": versions()}
    save_json(
        job.output.summary,
        summarise_study(job.wildcards.study, table, study.runs) | {"provenance": provenance},
    )


if __name__ == "__main__":
    run_job(main, snakemake)

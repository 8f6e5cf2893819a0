"""Side inputs that a config gives by name alone, as in `exposure: population`."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from trendscope.runner.side_inputs.table import SIDE_INPUTS

#: What a dataset says of its own variable, and not of another column in its files.
_OF_THE_VARIABLE = ("variable", "long_name", "units")


def expand_shorthand(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the config with each such name, or list of names, as a `dataset` or a `select`.

    A name is that of a dataset if there is one, and otherwise of a column in the analysis's files.
    Anything malformed is left as it is, for the config's own checks to explain.
    """
    config = deepcopy(dict(given))
    datasets, analyses = config.get("datasets"), config.get("analyses")
    if not (isinstance(datasets, dict) and isinstance(analyses, dict)):
        return config
    for name, analysis in analyses.items():
        for side in SIDE_INPUTS if isinstance(analysis, dict) else ():
            if isinstance(analysis.get(side), str | list):
                analysis[side] = _source(analysis, side, datasets, f"{name}-{side}")
    return config


def _source(analysis: dict, side: str, datasets: dict, new_name: str) -> dict[str, Any]:
    columns, dataset = analysis[side], datasets.get(str(analysis.get("dataset")))
    if isinstance(columns, str) and columns in datasets:
        return {"dataset": columns}
    steps = analysis.get("prepare")
    select = steps.get("select", {}) if isinstance(steps, dict) else {}
    if not isinstance(dataset, dict) or not isinstance(dataset.get("variable"), str | int):
        return {"select": {"series": columns}}
    # The dataset reads only one column, so its files are read again for the others.
    while new_name.casefold() in map(str.casefold, datasets):
        new_name += "_"
    same_files = {key: value for key, value in dataset.items() if key not in _OF_THE_VARIABLE}
    datasets[new_name] = same_files | {"variable": columns}
    return {"dataset": new_name, "select": select}

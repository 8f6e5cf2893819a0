"""Reading config files as people write them, without YAML's surprises."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from trendscope.core.errors import InputError
from trendscope.readers.files.source import Source

_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]{1,2}[eE][-+]?[0-9]{1,2})",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    """`NO`, `03772` and `2020-03-23` stay text, keys are text, and a repeated key is an error."""

    yaml_implicit_resolvers = {
        None: [
            (f"tag:yaml.org,2002:{kind}", re.compile(f"({form})$"))
            for kind, form in _SCALARS.items()
        ]
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key `{key.value}` occurs twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
                key.tag = "tag:yaml.org,2002:str"
        mapping = super().construct_mapping(node, deep)
        # A key without a value counts as not given.
        return {key: value for key, value in mapping.items() if value is not None}


def parse(text: str, where: str) -> Any:
    try:
        return json.loads(text) if where.endswith(".json") else yaml.load(text, _Loader)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{where}, line {error.lineno}: {error.msg}. Correct the JSON there."
        ) from None
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        line = text.splitlines()[mark.line] if mark and mark.line < len(text.splitlines()) else ""
        remedy = "Check the indentation, and quote text that holds : # % * or brackets."
        if "\t" in line:
            remedy = "YAML allows no tabs: use spaces."
        elif "\\" in line:
            remedy = "Write paths with / or in single quotes."
        problem = getattr(error, "problem", None) or "it is not YAML"
        raise InputError(
            f"{where}{f', line {mark.line + 1}' if mark else ''}: {problem}. {remedy}"
        ) from None


def read_config(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(
            f"There is no config {path}. Check the name, or start one with `trendscope init`."
        )
    is_data = path.suffix.lower() in (".xlsx", ".nc", ".csv", ".gz", ".zip")
    content = is_data or parse("\n".join(Source(path).lines).replace("\xa0", " "), str(path))
    if not isinstance(content, dict):
        raise InputError(
            f"{path} is no config: that has the keys `datasets` and `analyses`. `trendscope init` "
            "writes one to start from."
        )
    return content


def gather(files: Sequence[Path], overrides: Mapping[str, Any], cwd: Path) -> dict[str, Any]:
    """The files, then the command line's overrides, merged. `data_dir` comes out absolute."""
    config: dict[str, Any] = {}
    for content, folder in [
        *((read_config(file), file.absolute().parent) for file in files),
        (dict(overrides), cwd),
    ]:
        if isinstance(content.get("data_dir"), str | int):
            content["data_dir"] = str(folder / Path(str(content["data_dir"])).expanduser())
        elif "data_dir" not in config:
            content.setdefault("data_dir", str(folder))
        config = _merged(config, content)
    return config


def module_config(config: Mapping[str, Any], files: Sequence[Path]) -> dict[str, Any]:
    """The config that another workflow read from `files`, and gives to this one as its module."""
    if not config:
        raise InputError("The module has no config. Add `config: config` to its `module` block.")
    # Snakemake's YAML reader turns dates into objects, and here they must be text.
    as_text = json.loads(json.dumps(config, default=str))
    return gather([], as_text, files[-1].absolute().parent if files else Path.cwd())


def _merged(base: Any, update: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(update, dict)):
        return update
    return base | {key: _merged(base.get(key), value) for key, value in update.items()}

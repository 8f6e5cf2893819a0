"""Where the workflow's files are: inside an installed package, or around a checkout's source."""

import shutil
from pathlib import Path

from trendscope.core.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled" / "workflow").is_dir() else _PACKAGE.parents[1]
EXAMPLES = ROOT / "config" / "config.yaml"


def config_named(name: str) -> Path:
    """The user's file, or else a packaged config such as `papers`."""
    packaged = ROOT / "config" / f"{name}.yaml"
    is_packaged = not Path(name).is_file() and name.isalpha() and packaged.is_file()
    return packaged if is_packaged else Path(name)


def init(folder: Path) -> None:
    """Write a project that runs as it is. Nothing is overwritten."""
    examples = ROOT / "resources" / "examples"
    files = {
        folder / "config.yaml": ROOT / "config" / "starter.yaml",
        folder / "data" / "README.md": examples.parent / "README.md",
        **{folder / "data" / path.name: path for path in sorted(examples.iterdir())},
    }
    if existing := [path for path in files if path.exists()]:
        raise InputError(
            f"{existing[0]} exists already, and nothing was changed. Choose another folder."
        )
    try:
        for target, source in files.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    except OSError as error:
        raise InputError(
            f"Could not write to {folder}: {error.strerror}. Choose another folder."
        ) from None

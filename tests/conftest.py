import os
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from hypothesis import HealthCheck, settings

from trendscope.core.batching import tiling
from trendscope.presentation import block_reader

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of providers' files and reference values, which is not part of the project."""
    if os.environ.get("TRENDSCOPE_SHARED") == "none":
        pytest.skip("TRENDSCOPE_SHARED says that there are no reference data")
    folder = Path(os.environ.get("TRENDSCOPE_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        reason = f"{folder} is absent: set TRENDSCOPE_SHARED to the folder of reference data"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return folder.resolve()


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture
def all_is_large(monkeypatch):
    """Call it, and small arrays stay in their files and go in blocks of about so many values."""

    def patch(values=300):
        monkeypatch.setattr(tiling, "LARGE", 10)
        for name in ("BLOCK_VALUES", "_PIECE_VALUES"):
            monkeypatch.setattr(tiling, name, values)
        monkeypatch.setattr(block_reader, "BLOCK_VALUES", values)

    return patch

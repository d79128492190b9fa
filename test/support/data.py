"""Real data, read in place."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"


def data_path(relative):
    path = DATA / relative
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"real data is missing: {path}")
    return path

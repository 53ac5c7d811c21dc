"""Independent truths and helpers that several tests share."""

import json
from pathlib import Path

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "cases"


def cases(name):
    return json.loads((CASES / f"{name}.json").read_text(encoding="utf-8"))


def model(name):
    return (CASES / f"{name}.pdd").read_text(encoding="utf-8")

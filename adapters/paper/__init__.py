"""The data and the printed figures of the paper. README.md beside this file gives the credit."""

import json
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent
CONFIG = FOLDER / "paper.toml"
SECOND_DAY = [FOLDER / f"day2_{part}.csv" for part in ("optimal", "reference", "validation")]


def expected() -> dict[str, Any]:
    return json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


def printed() -> dict[str, Any]:
    return json.loads((FOLDER / "printed.json").read_text(encoding="utf-8"))


def design(name: str) -> list[dict[str, float]]:
    figures = expected()
    return [dict(zip(figures["factors"], map(float, run), strict=True)) for run in figures["designs"][name]]

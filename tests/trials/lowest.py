"""Prints the lower bounds of pyproject.toml as pins, for `make lowest`."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement

project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for lines in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in map(Requirement, lines):
        [lowest] = [bound.version for bound in requirement.specifier if bound.operator == ">="]
        print(f"{requirement.name}=={lowest}")

"""The arguments that say what an offline command works on."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ...adapters.lab.subject import Fallback, Subject


class Scope(NamedTuple):
    config: Path
    files: list[Path]
    day: str | None
    process: str | None
    recipe: str | None = None

    def subject(self, fallback: "Fallback", models: bool = True) -> "Subject":
        from ...adapters.lab.subject import Lab, subject_of  # only now, so that `--help` answers at once

        return subject_of(Lab(self.config), self.files, self.day, fallback, self.process, self.recipe, models)

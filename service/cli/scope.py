"""The arguments that say what an offline command works on."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ...adapters.campaigns.choosing import ChosenDay, Fallback


class Scope(NamedTuple):
    config: Path
    files: list[Path]
    day: str | None
    process: str | None
    recipe: str | None = None

    def choose(self, fallback: "Fallback", models: bool = True) -> "ChosenDay":
        from ...adapters.campaigns.choosing import choose_day  # only now, so that `--help` answers at once
        from ...adapters.rig.rig import Rig  # only now, so that `--help` answers at once

        return choose_day(Rig(self.config), self.files, self.day, fallback, self.process, self.recipe, models)

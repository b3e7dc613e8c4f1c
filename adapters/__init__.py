"""Files, the store, MQTT and the browser.

The names in `__all__` are the public interface; docs/python.md describes them. The modules are private.
"""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from ..engine import Campaign

__all__ = ["load_campaign"]


def load_campaign(
    config: str | PathLike[str],
    data: Iterable[str | PathLike[str]] = (),
    day: str | None = None,
    *,
    process: str | None = None,
    recipe: str | None = None,
) -> Campaign:
    """The campaign that `spraydoe design CONFIG --data FILE --day NAME` works on. It writes nothing."""
    from .campaigns.choosing import choose_day  # only now, so that importing a pure room brings no I/O along
    from .rig.rig import Rig  # only now, so that importing a pure room brings no I/O along

    return choose_day(Rig(Path(config)), [Path(path) for path in data], day, "open", process, recipe).campaign

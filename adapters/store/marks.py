"""An abort or a pause that the store could not take, as an empty file beside it. That needs no room and no lock."""

from contextlib import suppress
from pathlib import Path

from ..contract.messages import BRAKES


def leave(store: Path, brake: str) -> None:
    with suppress(OSError):  # then nothing can be written here at all, and the alarm has said so
        _mark(store, brake).touch()


def found(store: Path) -> tuple[str, ...]:
    return tuple(brake for brake in BRAKES if _mark(store, brake).exists())


def clear(store: Path) -> None:
    for brake in BRAKES:
        with suppress(OSError):
            _mark(store, brake).unlink()


def _mark(store: Path, brake: str) -> Path:
    return store.with_name(f"{store.name}.{brake}")

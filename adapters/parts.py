"""What a part was sprayed with, and why that was allowed. All of it is read as it was recorded."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf
from typing import Any, Self

from ..engine.errors import InputError
from .contract.answers import PublishedAnswer
from .contract.records import EventRecord, PartRecord, ReadingRecord
from .store.database import Store

_MOST_FOUND = 50


@dataclass(frozen=True)
class LabValue:
    """Values that came for the part itself, or for the `run` with this number of the answer that it was sprayed on."""

    time: float
    by: str | None
    run: int | None
    values: dict[str, float | None]


@dataclass(frozen=True)
class Spraying:
    """A part's record, with the last reading `before` it, those `during` it, and the first `after` it.

    `endings` are those of the answers that stood while it was sprayed.
    """

    part: PartRecord
    answer: PublishedAnswer | None
    before: list[ReadingRecord]
    during: list[ReadingRecord]
    after: list[ReadingRecord]
    endings: list[EventRecord]
    lab: list[LabValue]

    @classmethod
    def of(cls, store: Store, part: PartRecord) -> Self:
        answer, end = PublishedAnswer.model_validate(part.answer) if part.answer else None, part.ended or inf
        readings = store.readings(part.day or "")
        before, after = [r for r in readings if r.time <= part.time], [r for r in readings if r.time > end]
        during = [each for each in readings if part.time < each.time <= end]
        endings = [each for each in store.events("answer_ended", part.day or "") if part.time < each.time < end]
        return cls(part, answer, before[-1:], during, after[:1], endings, list(_lab_of(store, part, answer)))

    @property
    def readings(self) -> list[tuple[str, ReadingRecord]]:
        return [(when, each) for when in ("before", "during", "after") for each in getattr(self, when)]


def sprayings_of(store: Store, name: str) -> list[Spraying]:
    """Raises InputError if there is no such part, and names any like it."""
    if found := store.sprayings(name := " ".join(name.split())):
        return [Spraying.of(store, part) for part in found]
    alike = ", ".join(dict.fromkeys(part.part for part in store.parts_like(name, 10)))
    raise InputError(f"There is no part {name[:70]!r}.{f' Like it, or of that order, are: {alike}.' if alike else ''}")


def search(store: Store, text: str) -> list[dict[str, Any]]:
    """The latest parts whose name or order holds the text, in brief."""
    found = reversed(store.parts_like(text.strip(), _MOST_FOUND))
    return [{key: getattr(part, key) for key in ("part", "order", "time", "objection")} for part in found]


def lab_values(store: Store, entries: Iterable[EventRecord]) -> Iterator[tuple[PartRecord, dict[str, float]]]:
    """The spraying and the values of each of these events of the kind `lab`."""
    for entry in entries:
        details = entry.details or {}
        yield from ((p, details["new"]) for p in store.sprayings(details["part"]) if p.spraying_id == entry.subject)


def _lab_of(store: Store, part: PartRecord, answer: PublishedAnswer | None) -> Iterator[LabValue]:
    """An answer rests on no late value, so what its runs have besides came from the lab. Each entry stays."""
    runs = {run.run_id: run for run in (answer.correction.basis.runs if answer and answer.correction.basis else ())}
    for entry in (*store.events("lab"), *store.events("amendment", part.day or "")):
        new, run = (entry.details or {})["new"], runs.get(entry.subject)
        late = {name: value for name, value in new.items() if not run or name not in run.settings | run.responses}
        if late and (run or entry.subject == part.spraying_id):
            yield LabValue(entry.time, entry.by, run and run.number, late)

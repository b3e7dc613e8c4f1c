"""A process's initial days: those in the store, and what the file in the config adds to them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ...engine.model.responses import Observation
from ..contract.records import EventRecord, InitialRecord, RunRecord, in_force
from ..rig.initial_file import NoInitialError
from ..rig.process import Process
from ..store.database import Store

_RUNS_NAMED = 5


@dataclass(frozen=True)
class InitialDays:
    """A process's initial days, with that of the config's file.

    `news` is what the file means, if the store does not know it as it is. `new` is then the record to store.
    """

    initials: list[InitialRecord]
    new: InitialRecord | None = None
    news: str | None = None
    is_first: bool = False

    def store(self, store: Store, time: float) -> None:
        if self.new is not None:
            store.write(self.new)
        if self.new is not None and self.news is not None:
            details = {"process": self.new.process, "number": self.new.number}
            store.write(EventRecord(time, None, "initial_day", self.new.process, self.news, details))

    @property
    def announcement(self) -> str | None:
        return None if self.is_first else self.news


def initial_days_of(process: Process, store: Store | None) -> InitialDays:
    known = store.initials(process.name) if store else []
    whose = f" of the process {process.name}" * process.rig.has_several_processes
    try:
        runs, name = process.initial_file, process.config.data.initial.name if process.config.data.initial else ""
    except NoInitialError:
        if (kept := in_force(known)) and kept.runs:
            return InitialDays(known, news=f"The config names no measured runs, so {kept.title}{whose} stays in force.")
        return InitialDays(known)
    by_recency = sorted(known, key=lambda initial: (initial.runs is not None, initial.rank), reverse=True)
    twin = next(
        (i for i in by_recency if not i.simulated and _is_copy(runs, i.runs or runs_of(process, store, i))), None
    )
    rank = 1 + max((initial.rank for initial in known), default=0)
    if twin is None:
        new = InitialRecord(process.name, number_for_a_file(process, store), rank, name, runs)
        news = f"{name} is initial day {new.number}{whose}, with {len(runs)} runs."
        if known:
            news = f"{name} is a new initial day{whose}, number {new.number}. No older day enters its fits."
        return InitialDays([*known, new], new, news, is_first=not known)
    is_same_file = twin.runs is not None and twin is by_recency[0]
    new = replace(twin, name=name, runs=runs, rank=twin.rank if is_same_file else rank)
    news = None if is_same_file else f"{name} is {twin.title}{whose} again, and the days measured against it are back."
    if differences := _differences(runs, twin.runs or runs_of(process, store, twin)):
        corrected = f"{name} is a corrected copy of initial day {twin.number}{whose}: {differences}."
        news = f"{corrected} The days measured against it stay, and are fitted with the new values."
    return InitialDays([new if initial is twin else initial for initial in known], new if new != twin else None, news)


def number_for_a_file(process: Process, store: Store | None) -> int:
    """The number that a new initial file gets as an initial day.

    Days that came before any initial day was stored, as under the first release, belong to the first file.
    """
    if store is None:
        return 1
    claimed = {initial.number for initial in store.initials(process.name)}
    waiting = (day.initial for day in store.days() if day.process == process.name and not day.is_initial)
    return (None if claimed else next(waiting, None)) or store.next_initial(process.name)


def runs_of(process: Process, store: Store | None, initial: InitialRecord) -> list[Observation]:
    names = list(process.config.responses)
    if initial.runs is None:
        return as_initial(process, store.runs(initial.name) if store else ())
    return [replace(run, responses={n: v for n, v in run.responses.items() if n in names}) for run in initial.runs]


def as_initial(process: Process, runs: Iterable[RunRecord]) -> list[Observation]:
    return [replace(run.observation(list(process.config.responses)), day=None) for run in runs if run.is_fitted]


def _is_copy(runs: Sequence[Observation], known: Sequence[Observation]) -> bool:
    """Whether most runs equal `known` ones in the responses that both have, or in their values if all were renamed."""
    shared = _responses(runs) & _responses(known)
    ours, theirs = (Counter(_fingerprint(run, shared) for run in each) for each in (runs, known))
    return 2 * (ours & theirs).total() > min(len(runs), len(known))


def _differences(runs: Sequence[Observation], known: Sequence[Observation]) -> str:
    names = _responses(runs) & _responses(known)
    gone, new = _lacking(known, runs, names), _lacking(runs, known, names)
    earlier = {run.run: run for run in gone}
    lines: list[str] = []
    for run in new:
        if (old := earlier.pop(run.run, None)) is None:
            lines.append(f"run {run.run} is new")
            continue
        before, after = ({**each.settings, **each.responses} for each in (old, run))
        changed = [
            name for name in [*run.settings, *sorted(names)] if _text(before.get(name)) != _text(after.get(name))
        ]
        values = ", ".join(f"{name} {_text(after.get(name))} for {_text(before.get(name))}" for name in changed)
        lines.append(f"run {run.run} has {values or 'another block'}")
    lines += [f"run {name} is gone" for name in earlier]
    more = f"; and {len(lines) - _RUNS_NAMED} more" * (len(lines) > _RUNS_NAMED)
    return "; ".join(lines[:_RUNS_NAMED]) + more


def _lacking(runs: Sequence[Observation], others: Sequence[Observation], names: set[str]) -> list[Observation]:
    """The runs that have no equal of their own among the others."""
    free = Counter((_fingerprint(run, names), run.group) for run in others)
    lacking: list[Observation] = []
    for run in runs:
        free[mark := (_fingerprint(run, names), run.group)] -= 1
        if free[mark] < 0:
            lacking.append(run)
    return lacking


def _responses(runs: Sequence[Observation]) -> set[str]:
    return {name for run in runs for name in run.responses}


def _fingerprint(run: Observation, responses: set[str]) -> tuple[str, ...]:
    settings = (f"{name} {_text(value)}" for name, value in sorted(run.settings.items()))
    values = [run.responses.get(name) for name in sorted(responses)] or sorted(run.responses.values())
    return *settings, *map(_text, values)


def _text(value: float | None) -> str:
    """A value as text, to the digits that survive a spreadsheet."""
    return "no value" if value is None else f"{value:.8g}"

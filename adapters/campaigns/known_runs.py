"""Telling the runs in files from those that are known already, so that each counts once."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import isclose
from pathlib import Path

from ...engine.campaign import TODAY
from ...engine.errors import InputError
from ...engine.model.responses import Observation
from ..contract.records import DayRecord
from ..parsing.times import DayColumn
from ..rig.process import Process
from ..store.database import Store
from ..tables.runs import DERIVED_ID, FileRun, RunReader

log = logging.getLogger(__name__)

_SAME = 1e-9  # a spreadsheet keeps ten digits
_OTHER_RUN = 1e-3  # settings that differ by more cannot be a rounded copy
_COARSE_DIGITS = 5  # values with no more digits than this recur by chance
_INITIAL, _STORE = "the initial file", "the store"


class KnownRuns:
    """The runs of the initial file and the store, and those that `read` has added. It writes nothing.

    A row is a known run if it has that run's id, or else its settings and values. Each known run accounts
    for one row of a file, so replicates stay. Ids or days tell two runs apart only where both have one.
    """

    def __init__(self, process: Process, store: Store | None, reader: RunReader) -> None:
        self._reader = reader
        self.changed: dict[str, FileRun] = {}
        """The runs that are new, or that gained a response which their sheet lacked before."""
        self._runs: dict[str, FileRun] = {}
        self._conditions: dict[str, dict[str, float | str]] = {}
        with suppress(InputError):  # runs can be imported before the initial day is there
            for number, seen in enumerate(process.initial_file):
                run_id = f"{DERIVED_ID}initial-{number}"
                self._runs[run_id] = FileRun(run_id, seen, False, _INITIAL)
        self._sealed = set(self._runs)
        self._foreign: dict[str, str] = {}
        for run in store.runs() if store else ():
            if run.process != process.name:
                self._foreign[run.run_id] = run.process
                continue
            seen = run.observation(list(process.config.responses))
            self._runs[run.run_id] = FileRun(run.run_id, seen, run.excluded, _STORE)
            if run.source != "imported":
                self._sealed.add(run.run_id)

    def read(self, path: Path, day: str) -> set[str]:
        """Take in a file, whose rows are of `day` unless they name one. Returns where those of `today` ended up."""
        rows = self._reader.rows(path, day)
        alike = self._alike(rows)
        twins = self._twins(rows, alike)
        days: set[str] = set()
        elsewhere: Counter[str] = Counter()
        clashes: list[FileRun] = []
        for index, row in enumerate(rows):
            if other := self._foreign.get(row.run_id):
                raise InputError(f"{row.place}: is in the store already, as a run of the process {other}.")
            known = self._runs.get(twins.get(index, row.run_id))
            if known is None:
                if not row.observation.responses:
                    continue
                known = self._runs[row.run_id] = self.changed[row.run_id] = row
            else:
                known = self._completed(known, row)
                if differences := "; ".join(_differences(row, known)):
                    log.warning("%s: differs from %s, whose run is kept: %s.", row.place, known.place, differences)
                if not _agree(row.observation.settings, known.observation.settings, _OTHER_RUN, 1e-6):
                    clashes.append(row)
                if known.place == _INITIAL or (_day(known) and row.observation.day == TODAY):
                    elsewhere[_whereabouts(known)] += 1
            if row.conditions and known.place != _INITIAL:
                name = known.observation.day or TODAY
                self._conditions[name] = {**row.conditions, **self._conditions.get(name, {})}
            if row.observation.day == TODAY and known.place != _INITIAL:
                days.add(known.observation.day or TODAY)
        if clashes:
            problem = f"the run_id {clashes[0].run_id} belongs to a run with other settings. Give it its own."
            raise InputError(f"{clashes[0].place}: {problem}")
        for where, count in elsewhere.items():
            log.warning("%s: repeats %d of the runs of %s. They count once, there.", path, count, where)
        self._warn_of_doubles(path, [(rows[i], alike[i]) for i in alike if i not in twins], set(twins.values()))
        return days

    def days(self, store: Store | None, blank: DayRecord) -> dict[str, DayRecord]:
        """The day of each changed run. A new one is like `blank`, and a simulated run makes a simulated day.

        A day's first value of a condition counts. It replaces a stored one, even if no run is new.
        """
        days: dict[str, DayRecord] = {}
        if len(origins := {run.initial_day for run in self.changed.values()} - {""}) > 1:
            raise InputError(
                f"These runs were measured against the initial days {', '.join(sorted(origins))}, and cannot share "
                "a fit. Keep only the rows of the one that the config names, by the column initial_day."
            )
        for run in self.changed.values():
            name = run.observation.day or TODAY
            day = days.get(name) or joined(store, replace(blank, name=name))
            days[name] = replace(day, simulated=day.simulated or run.simulated)
        for name, conditions in self._conditions.items():
            day = days.get(name) or joined(store, replace(blank, name=name))
            if (merged := day.conditions | conditions) != day.conditions:
                days[name] = replace(day, conditions=merged)
        return days

    def _alike(self, rows: Sequence[FileRun]) -> dict[int, list[FileRun]]:
        """For each row with an unknown id, the runs that share its settings and a value, and could have its id."""
        ids = {row.run_id for row in rows}
        marked: dict[object, list[FileRun]] = defaultdict(list)
        for run in self._runs.values():
            for mark in () if run.run_id in ids else _marks(run.observation):
                marked[mark].append(run)
        alike: dict[int, list[FileRun]] = {}
        for index, row in enumerate(rows):
            if row.run_id not in self._runs:
                runs = {run.run_id: run for mark in _marks(row.observation) for run in marked.get(mark, ())}
                alike[index] = [run for run in runs.values() if not (run.has_own_id and row.has_own_id)]
        return alike

    def _twins(self, rows: Sequence[FileRun], alike: Mapping[int, list[FileRun]]) -> dict[int, str]:
        """The id of the known run that a row repeats, by the row's index."""
        twins = _paired(rows, alike, lambda row, run: _day(row) == _day(run) and run.place != _INITIAL)
        sizes = Counter(_whereabouts(run) for run in self._runs.values())
        nearby = Counter(where for runs in alike.values() for where in dict.fromkeys(map(_whereabouts, runs)))
        # Across days, a coarse value may recur by chance. Most of a day, or of a later day's file, does not.
        for where, _ in nearby.most_common():
            taken = set(twins.values())
            free = {
                index: [run for run in runs if run.run_id not in taken and _whereabouts(run) == where]
                for index, runs in alike.items()
                if index not in twins
            }
            found = _paired(rows, free, lambda row, run: not (_day(row) and _day(run)) or _day(row) == _day(run))
            is_most = 2 * len(found) > (sizes[where] if where == _INITIAL else min(len(rows), sizes[where]))
            twins |= {index: run_id for index, run_id in found.items() if is_most or _is_fine(rows[index].observation)}
        return twins

    def _completed(self, known: FileRun, row: FileRun) -> FileRun:
        """The known run with what the row adds: missing values, or its day's name. What the daemon measured stays."""
        if known.run_id == row.run_id or known.run_id in self._sealed:
            return known
        seen = replace(known.observation, responses={**row.observation.responses, **known.observation.responses})
        if _day(row) and known.place != _STORE:
            seen = replace(seen, day=row.observation.day)
        if seen != known.observation:
            known = self._runs[known.run_id] = self.changed[known.run_id] = replace(known, observation=seen)
        return known

    def _warn_of_doubles(self, path: Path, new: Sequence[tuple[FileRun, list[FileRun]]], taken: set[str]) -> None:
        again: Counter[str] = Counter()
        for row, alike in new:
            runs = [run for run in alike if run.run_id not in taken and not run.excluded]
            if equal := next((run for run in runs if _is_compatible(row, run)), None):
                again[_whereabouts(equal)] += 1
            elif like := next((r for r in runs if r.place != _INITIAL and _day(row) in (None, _day(r))), None):
                advice = "If it corrects that run, take the old one out with exclude_run."
                log.warning("%s: is much like the run %s of %s. %s", row.place, like.run_id, like.place, advice)
        for where, count in again.items():
            log.warning(
                "%s: has the same settings and values as %s in %d of its runs. They count as replicates. "
                "If they are the same runs, remove them from the file, or take them out with exclude_run.",
                path, where, count,
            )  # fmt: skip


def joined(store: Store | None, new: DayRecord) -> DayRecord:
    """The stored day that a run from a file joins, or else the `new` one."""
    day = (store and store.day(new.name)) or new
    if day.process != new.process:
        raise InputError(f"The day {day.name} is of the process {day.process}. Give these runs a day of their own.")
    return day


def _paired(
    rows: Sequence[FileRun], alike: Mapping[int, list[FileRun]], may_pair: Callable[[FileRun, FileRun], bool]
) -> dict[int, str]:
    """Pair rows with known runs, one to one. Pairs with values of the same responses go first."""
    pairs: dict[int, str] = {}
    taken: set[str] = set()
    for exact in (True, False):
        for index, runs in alike.items():
            row = rows[index]
            for run in () if index in pairs else (run for run in runs if run.run_id not in taken):
                is_exact = row.observation.responses.keys() == run.observation.responses.keys()
                if is_exact == exact and may_pair(row, run) and _is_compatible(row, run):
                    pairs[index] = run.run_id
                    taken.add(run.run_id)
                    break
    return pairs


def _day(run: FileRun) -> str | None:
    """The run's day as a file would spell it, unless it has no name."""
    day = run.observation.day
    if day is None or day == TODAY:
        return None
    with suppress(ValueError):
        return DayColumn([]).name(day)
    return day


def _whereabouts(run: FileRun) -> str:
    return _INITIAL if run.place == _INITIAL else f"the day {run.observation.day}"


def _marks(run: Observation) -> list[object]:
    settings = tuple((name, f"{value:.9g}") for name, value in sorted(run.settings.items()))
    return [(settings, name, f"{value:.9g}") for name, value in run.responses.items()]


def _is_fine(run: Observation) -> bool:
    return any(float(f"{value:.{_COARSE_DIGITS}g}") != value for value in run.responses.values())


def _is_compatible(row: FileRun, run: FileRun) -> bool:
    return _agree(row.observation.responses, run.observation.responses, _SAME)


def _agree(values: Mapping[str, float], known: Mapping[str, float], relative: float, absolute: float = 0) -> bool:
    """Whether the values are close, in the names that both have."""
    return all(isclose(values[n], known[n], rel_tol=relative, abs_tol=absolute) for n in values.keys() & known.keys())


def _differences(row: FileRun, known: FileRun) -> Iterator[str]:
    """A phrase for each way in which a row differs from the known run, in the columns that the row's file has."""
    ours, theirs = ({**run.observation.settings, **run.observation.responses} for run in (row, known))
    for name in row.columns:
        here, there = ours.get(name), theirs.get(name)
        if here != there and (here is None or there is None or not isclose(here, there, rel_tol=_SAME)):
            shown = ["empty" if value is None else f"{value:.12g}" for value in (here, there)]
            yield f"{name} is {shown[0]} here and {shown[1]} there"
    if _day(row) not in (None, _day(known)) and known.place != _INITIAL:
        yield f"the day is {row.observation.day} here and {known.observation.day} there"
    if "excluded" in row.columns and row.excluded != known.excluded:
        yield "it is excluded here and counts there" if row.excluded else "it counts here and is excluded there"

"""Tables that spraydoe writes. It can read its run sheets and exports of runs back."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ...engine.campaign import TODAY
from ...engine.region.factors import Settings
from ..contract.published import rfc3339
from ..contract.transitions import RunStatus
from ..parsing.columns import key
from ..store.database import Store
from ..tables.write import Value, write_table
from .lab import Lab


def write_run_sheet(path: Path, lab: Lab, runs: Sequence[Settings], day: str | None = None) -> None:
    """The runs to make, with an empty column for each response."""
    days = [] if day in (None, TODAY) else [day]
    blanks: list[Value] = [None] * len(lab.responses)
    rows = [[number, *days, *(run[name] for name in lab.factors.names), *blanks] for number, run in enumerate(runs, 1)]
    write_table(path, ["run", *["day"] * len(days), *_titles(path, lab, lab.columns)], rows)


def export_runs(path: Path, lab: Lab, store: Store) -> int:
    """Each finished run, and then each note in a row of its own. Returns the number of runs."""
    runs = [run for run in store.runs() if run.status == RunStatus.FINISHED]
    rows: list[list[Value]] = [
        [run.run_id, run.day, rfc3339(run.time), *((run.settings | run.responses).get(name) for name in lab.columns),
         run.source, run.samples, int(run.gap), int(run.excluded), run.reason, None]
        for run in runs
    ]  # fmt: skip
    rows += [
        [None, note.day, rfc3339(note.time), *[None] * (len(lab.columns) + 5), note.text] for note in store.notes()
    ]
    taken = set(map(key, lab.columns))  # a factor may well be called `gap`
    own = ("source", "samples", "gap", "excluded", "reason", "note")
    before, after = ([f"run_{title}" if title in taken else title for title in part] for part in (["time"], own))
    header = ["run_id", "day", *before, *_titles(path, lab, lab.columns), *after]
    write_table(path, header, rows)
    return len(runs)


def export_samples(path: Path, lab: Lab, store: Store) -> int:
    names, count = list(lab.config.responses), 0

    def rows() -> Iterator[list[Value]]:
        nonlocal count
        for run in store.runs():
            for seq, time, valid, values, received, *_ in store.samples(run.run_id):
                count += 1
                yield [run.run_id, run.day, seq, time, rfc3339(received), int(valid), *map(values.get, names)]

    write_table(path, ["run_id", "day", "seq", "time", "received", "valid", *_titles(path, lab, names)], rows())
    return count


def _titles(path: Path, lab: Lab, names: Iterable[str]) -> list[str]:
    """A workbook is for people, so its headers carry units. A program finds the bare names in a CSV."""
    with_units = path.suffix.lower() == ".xlsx"
    return [f"{name} [{lab.columns[name].unit}]" if with_units and lab.columns[name].unit else name for name in names]

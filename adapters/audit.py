"""What happened at a rig, in order, as one list of entries."""

import heapq
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

from ..engine.errors import InputError
from .contract.records import ORIGINS, CommandRecord, EventRecord, PartRecord, ReadingRecord, numbers_of
from .contract.transitions import FINAL
from .files import replacing
from .parsing.payloads import parse_json
from .parsing.times import rfc3339
from .parts import sprayings_of
from .store.database import Store
from .tables.write import write_table

Entry = dict[str, Any]

_COLUMNS = ("time", "day", "kind", "by", "reason", "text")
_ENVELOPE = ("id", "expires_at", "by", "reason")


def audit(store: Store, day: str | None = None, run_id: str | None = None) -> list[Entry]:
    """A day's entries include all that was done to its runs later."""
    if day is not None and store.day(day) is None:
        latest = ", ".join(known.name for known in store.days()[-10:]) or "none"
        raise InputError(f"There is no day {day!r}. The latest days are: {latest}.")
    # Each table keeps its own order, whatever the clock did. A command comes before what it caused.
    days = [day] if day else [known.name for known in store.days()]
    readings = (_reading(each) for name in days for each in store.readings(name))
    tables = map(_command, store.commands()), readings, _events(store), map(_part, store.parts())
    entries = list(heapq.merge(*tables, key=lambda entry: entry["time"]))
    if day is not None:
        runs = {run.run_id for run in store.runs(day)}
        entries = [entry for entry in entries if entry["day"] == day or runs.intersection(_runs_in(entry))]
    if run_id is not None:
        entries = [entry for entry in entries if run_id in _runs_in(entry)]
        if not entries and store.run(run_id) is None:
            raise InputError(f"There is no run {run_id!r}{f' on the day {day}' * bool(day)}.")
    return _finished(store, entries)


def audit_of_part(store: Store, name: str) -> list[Entry]:
    """For each time that it was sprayed: the answer that stood, the part, its readings, and what the lab found."""
    entries: list[Entry] = []
    for each in sprayings_of(store, name):
        part, own = each.part, list[Entry]()
        if answer := each.answer:
            basis, said = answer.correction.basis, answer.correction.text
            runs = (
                [f"Run {run.number} at {_pairs(run.settings)}: {_pairs(run.responses)}." for run in basis.runs]
                if basis
                else []
            )
            limits = (
                [f"Limits of {name}: {_pairs(own)}." for name, own in basis.limits.responses.items()] if basis else []
            )
            text = " ".join([f"The answer that stood: {said}", *runs, *limits])
            own.append(_made(part.time, part.day, "conclusion", None, text) | {"answer": part.answer})
        own += [_part(part), *(_reading(reading) | {"when": when} for when, reading in each.readings)]
        own += [_entry(event, event.kind, event.text) for event in each.endings]
        for lab in each.lab:
            text = f"Lab values of {f'run {lab.run}' if lab.run else f'part {part.part}'}: {_pairs(lab.values)}."
            own.append(_made(lab.time, part.day, "lab", lab.by, text) | {"new": lab.values})
        entries += sorted(own, key=lambda entry: entry["time"])
    return _finished(store, entries)


def _finished(store: Store, entries: list[Entry]) -> list[Entry]:
    simulated = {known.name for known in store.days() if known.simulated}
    numbers = numbers_of(store.runs())
    for entry in entries:
        own = {numbers[each] for each in _runs_in(entry) if each in numbers}
        entry |= {"time": rfc3339(entry["time"]), "simulated": entry["day"] in simulated}
        entry["number_in_day"] = own.pop() if len(own) == 1 else None
    return entries


def write(path: Path, entries: list[Entry], zone: tzinfo) -> None:
    if path.suffix.lower() == ".json":
        with replacing(path) as scratch:
            scratch.write_text(json.dumps({"entries": entries}, indent=2), encoding="utf-8")
        return
    rows = (
        [
            datetime.fromisoformat(e["time"]).astimezone(zone),
            *(e[n] for n in _COLUMNS[1:]),
            int(e["simulated"]),
            e["number_in_day"],
        ]
        for e in entries
    )
    write_table(path, [*_COLUMNS, "simulated", "number_in_day"], rows)


def line(entry: Entry) -> str:
    day = f"{entry['day'] or '-'}{' (simulated)' * entry['simulated']}"
    who = "".join(f" [{key}: {entry[key]}]" for key in ("by", "reason") if entry[key])
    return f"{entry['time']}  {day}  {entry['kind']}  {entry['text']}{who}"


def _command(record: CommandRecord) -> Entry:
    reply, given = json.loads(record.reply), None
    with suppress(InputError):
        given = parse_json(record.payload.encode())
    fields = {k: v for k, v in given.items() if k not in _ENVELOPE} if isinstance(given, dict) else {}
    said = _pairs(fields) if isinstance(given, dict) else record.payload
    answer = (
        f"ok{', run ' + reply['run_id'] if 'run_id' in reply else ''}." if reply["ok"] else f"refused. {reply['error']}"
    )
    return _entry(record, "command", f"{record.command} {said}".rstrip() + f": {answer}") | {
        "command": record.command,
        "fields": fields,
        "ok": reply["ok"],
        "error": reply.get("error"),
        "run_ids": [str(each) for each in (fields.get("run_id"), reply.get("run_id")) if each is not None],
    }


def _events(store: Store) -> Iterator[Entry]:
    ended: set[str] = set()
    for event in store.events():
        if event.kind == "alarm":
            yield _entry(event, "alarm", event.text) | {"code": event.subject}
        elif event.kind != "status":
            yield (event.details or {}) | _entry(event, event.kind, event.text)
        elif event.subject not in ended and (status := json.loads(event.text))["state"] in FINAL:
            ended.add(event.subject)
            yield _entry(event, "run", _ending(store, status)) | {"run_id": event.subject, "by": status.get("by")}


def _ending(store: Store, status: Mapping[str, Any]) -> str:
    """As it was published then, whatever was amended since."""
    text = f"Run {status['run_id']} is {status['state']}"
    if (payload := store.result(status["run_id"])) is None:
        return f"{text}: {status['reason']}." if status.get("reason") else f"{text}."
    result = json.loads(payload)
    typed = ", typed by hand" * bool(status.get("readings"))
    outcome = _pairs(result["responses"]) if result["counted"] else f"it does not count. {result['reason']}"
    return f"{text}{' at ' * bool(result['settings'])}{_pairs(result['settings'])}: {outcome}{typed}"


def _reading(reading: ReadingRecord) -> Entry:
    text = f"Reading at {_pairs(reading.settings)} ({ORIGINS[reading.settings_from]}): {_pairs(reading.responses)}."
    own = {key: getattr(reading, key) for key in ("reading_id", "settings", "settings_from", "responses", "advice")}
    return _made(reading.time, reading.day, "reading", reading.by, f"{text} {reading.text}".strip()) | own


def _part(part: PartRecord) -> Entry:
    means = {name: float(f"{each['mean']:.4g}") for name, each in part.predicted.items()}
    ended = part.ended and rfc3339(part.ended)
    sentences = [
        f"Part {part.part}{f' of the order {part.order}' * bool(part.order)}, until {ended or 'now'}.",
        f"It was started WITHOUT clearance. {part.objection}" if part.objection else "It was cleared.",
        part.process and f"Process {part.process}, recipe {part.recipe}.",
        part.settings_from and f"Settings: {_pairs(part.settings)} ({ORIGINS[part.settings_from]}).",
        part.conditions and f"Conditions: {_pairs(part.conditions)}.",
        means and f"Predicted at the answer's settings: {_pairs(means)}.",
    ]
    own = {key: value for key, value in vars(part).items() if key != "answer"}
    own |= {"cleared": not part.objection, "ended": ended}
    return own | _made(part.time, part.day, "part", part.by, " ".join(filter(None, sentences)))


def _entry(record: CommandRecord | EventRecord, kind: str, text: str) -> Entry:
    return _made(record.time, record.day, kind, record.by, text) | {"reason": record.reason}


def _made(time: float, day: str | None, kind: str, by: str | None, text: str) -> Entry:
    return dict(zip(_COLUMNS, (time, day, kind, by, None, text), strict=True))


def _pairs(fields: Mapping[str, Any]) -> str:
    def shown(value: Any) -> str:
        return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False).strip('"')

    return " ".join(_pairs(v) if isinstance(v, dict) else f"{name}={shown(v)}" for name, v in fields.items())


def _runs_in(entry: Entry) -> list[str]:
    """An alarm names its run only in its words."""
    words = [word.rstrip(".,:") for word in entry["text"].split()] if entry["kind"] == "alarm" else []
    return [*entry.get("run_ids", ()), *filter(None, [entry.get("run_id")]), *words]

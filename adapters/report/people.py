"""Who did what to a day's runs, from the commands and statuses in the store."""

import json
from contextlib import suppress

from ..contract.records import NoteRecord, RunRecord
from ..store.database import Store

_SOURCES = {
    "design": "chosen by spraydoe",
    "override": "operator's override",
    "correction": "confirming run",
    "recorded": "made and recorded by hand",
    "imported": "from a file",
}


class People:
    def __init__(self, store: Store | None, day: str) -> None:
        self._by: dict[tuple[str, object], str | None] = {}
        for record in store.commands() if store else ():
            with suppress(ValueError, AttributeError):  # only the start of a very long payload is stored
                if (reply := json.loads(record.reply))["ok"]:
                    fields = json.loads(record.payload)
                    about = (record.time, fields.get("text")) if record.command == "note" else fields.get("run_id")
                    self._by[record.command, reply.get("run_id") or about] = record.by
        for event in store.events("status", day) if store else ():
            if (status := json.loads(event.text)).get("readings"):
                self._by["readings", event.subject] = status.get("by")

    def of_run(self, run: RunRecord) -> str:
        """How it came about."""
        parts = [_SOURCES[run.source]]
        if run.source == "recorded":
            parts[0] += self.name("record_run", run.run_id, ", by ")
        elif run.source != "imported":
            parts.append(
                f"approved by {self.name('approve', run.run_id) or 'an operator'}"
                if run.approved
                else "sent in auto mode"
            )
        if ("readings", run.run_id) in self._by:
            parts.append(f"values typed{self.name('readings', run.run_id, ' by ')}")
        return ", ".join(parts)

    def of_note(self, note: NoteRecord) -> str:
        return self.name("note", (note.time, note.text))

    def name(self, command: str, about: object, lead: str = "") -> str:
        """Whoever last gave that command, after the `lead`. Empty if that is not known."""
        return f"{lead}{by}" if (by := self._by.get((command, about))) else ""

"""Results go to standard output, as text or as JSON. Logs and progress go to standard error."""

import logging
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from .relay import never_wait_for

T = TypeVar("T")

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def plain(text: str) -> str:
    """Blank out control characters: users' text must not start a line of its own in a log, nor steer the terminal."""
    return _CONTROL.sub(" ", text)


class _Lines(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return plain(super().formatMessage(record))


def log_to_stderr(running: bool = False) -> None:
    """A command that keeps `running` logs each event with its time, and never waits for that. Others log warnings."""
    if running:
        never_wait_for("stderr")
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines("%(asctime)s %(message)s" if running else "%(message)s", "%Y-%m-%d %H:%M:%S"))
    logger = logging.getLogger("spraydoe")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO if running else logging.WARNING)


def wait_for_no_reader() -> None:
    """Never let output block. For a command that keeps running, and has no result that must arrive whole."""
    never_wait_for("stdout")
    never_wait_for("stderr")
    log_to_stderr()


def say(*lines: str) -> None:
    print("\n".join(map(plain, lines)), flush=True)


def span(interval: Sequence[float], form: str) -> str:
    return " to ".join(format(end, form) for end in interval)


def print_json(value: Any) -> None:
    from pydantic_core import to_json

    print(to_json(value, indent=2, inf_nan_mode="null", ensure_ascii=True).decode(), flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> None:
    """The columns in `left` hold text, and the others numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, title in enumerate(header):
        table.add_column(plain(title), justify="left" if index in left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 200).print(table)
    print()


@contextmanager
def working(description: str) -> Iterator[None]:
    """A spinner, on a terminal."""
    from rich.console import Console

    if not sys.stderr.isatty():
        yield
        return
    with Console(stderr=True).status(description):
        yield


def progress(items: Iterable[T], total: int, description: str) -> Iterator[T]:
    """A bar on a terminal, and a line for each tenth elsewhere."""
    from rich.console import Console
    from rich.progress import track

    if sys.stderr.isatty():
        yield from track(items, description, total, console=Console(stderr=True), transient=True)
        return
    for done, item in enumerate(items, 1):
        if 10 * done // total > 10 * (done - 1) // total:
            print(f"{description}: {done} of {total}", file=sys.stderr, flush=True)
        yield item

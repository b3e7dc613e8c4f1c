"""A study's scores as a table."""

from ....simulators.study import Estimate
from ..output import print_table


def print_scores(kind: str, rows: dict[str, dict[str, Estimate]], titles: dict[str, str]) -> None:
    columns = [c for c in titles if any(c in row and (c != "failed" or row[c].mean) for row in rows.values())]
    cells = [[name, *(_cell(row.get(c), titles[c]) for c in columns)] for name, row in rows.items()]
    print_table([kind, *(titles[c] for c in columns)], cells)


def _cell(estimate: Estimate | None, title: str) -> str:
    if estimate is None:
        return "–"
    if title.endswith("%"):
        return f"{100 * estimate.mean:.1f} ± {100 * estimate.error:.1f}"
    return f"{estimate.mean:.2f} ± {estimate.error:.2f}"

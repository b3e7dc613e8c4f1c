"""Which header means which factor or response."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

_BRACKETED = re.compile(r"(.+?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\)|\{([^{}]*)\})\s*", re.DOTALL)
_NARROW = str.maketrans("（）［］", "()[]")
_TRAILING = re.compile(r"(.+?)(?:\s+in\s+|\s*/\s+|\s*,\s+)(\S+)", re.DOTALL)
_SAME_UNIT = {
    "degc": "c", "celsius": "c", "gradc": "c", "oc": "c", "kelvin": "k", "degf": "f",
    "lph": "l/h", "l/hr": "l/h", "lh-1": "l/h", "ms-1": "m/s", "m/sec": "m/s", "mps": "m/s", "um": "μm",
    "1/min": "rpm", "u/min": "rpm", "min-1": "rpm", "-": "", "au": "", "1": "",
    "percent": "%", "pct": "%", "prozent": "%",
}  # fmt: skip


@dataclass(frozen=True)
class Column:
    """A column that a reader wants. `others` are its label and its aliases, and `limits` its usual range."""

    name: str
    unit: str = ""
    others: tuple[str, ...] = ()
    limits: tuple[float, float] | None = None

    def rank(self, header: str) -> int:
        """How well a header matches, from 0 (not at all) to 5 (the name, to the letter)."""
        title, _ = split_unit(header)
        if self.name in (header, title):
            return 5
        if key(self.name) in (key(header), key(title)):
            return 4
        if key(header) in map(key, self.others):
            return 3
        if key(title) in (key(split_unit(other)[0]) for other in self.others):
            return 2
        return int(bool(self.unit) and key(header) in (key(name + self.unit) for name in (self.name, *self.others)))

    def contradicts(self, unit: str) -> bool:
        """Whether a header's unit is another than ours. A bracket may also hold a name: `Kerosene (K)`."""
        ours = {_unit_key(self.unit), *(_unit_key(split_unit(other)[1]) for other in self.others)}
        is_name = key(unit) in map(key, (self.name, *self.others))
        return bool(_unit_key(self.unit) and _unit_key(unit)) and _unit_key(unit) not in ours and not is_name

    def contradicts_header(self, header: str) -> bool:
        return self.contradicts(split_unit(header)[1])


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold())) or name


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, str]:
    """`Velocity [m/s]`, `Velocity (m/s)` and `Velocity in m/s` each give `Velocity` and `m/s`."""
    header = header.translate(_NARROW)
    match = len(header) < 200 and (_BRACKETED.fullmatch(header) or _TRAILING.fullmatch(header))
    if not match:
        return header, ""
    return match[1].strip(), "".join(filter(None, match.groups()[1:])).strip()


def is_same_unit(one: str, other: str) -> bool:
    return _unit_key(one) == _unit_key(other) != ""


def is_percent(unit: str) -> bool:
    """Also `vol%`, `wt.-%` and `% of max`."""
    return "%" in _unit_key(unit)


def _unit_key(unit: str) -> str:
    plain = re.sub(r"[\s°˚.·*^?\ufffd]", "", unicodedata.normalize("NFKC", unit).casefold().replace("−", "-"))
    return _SAME_UNIT.get(plain, plain)

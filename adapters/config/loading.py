"""Reading a config file, with errors that name the line or the key."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...engine.errors import InputError
from ..files import read_bytes
from ..parsing.text import decode, name_and_remedy
from ..parsing.validation import explain
from .sections import Config

MAX_BYTES = 2**20


def load_config(path: Path) -> Config:
    return config_of(read_toml(path), path)


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, MAX_BYTES))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {_syntax_fault(text, str(error))}") from None


def config_of(written: dict[str, Any], path: Path) -> Config:
    """Validate a config's table. A fault of the top level is told once, not for each process that inherits it."""
    top = {key: value for key, value in written.items() if key != "processes"}
    try:
        Config.model_validate(top)
        return Config.model_validate(written, context={"folder": path.parent})
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in explain(error, Config, "the config"))) from None


def _syntax_fault(text: str, error: str) -> str:
    """Names a foreign character in the word where tomllib stopped, or a curly quote that failed to close a text."""
    lines = text.split("\n")
    place = re.search(r"line (\d+), column (\d+)\)$", error)
    row, column = (int(place[1]), int(place[2])) if place else (len(lines), len(lines[-1]) + 1)
    line = lines[row - 1]
    found = re.compile(r"[^ \t,#\"']*?([^\t -~])").match(line, column - 1)
    if column > len(line):
        found = re.search("([“”‘’])", line)
    if found:
        return f"line {row}, column {found.end()} has the character {name_and_remedy(found[1])}"
    return f"{error}. Put text in straight quotes, and write decimals with a point and paths with forward slashes."

"""KEY=VALUE arguments, and who gave them."""

import getpass
import re
from collections.abc import Iterable

from ...adapters.parsing.numbers import typed_number
from ...engine.errors import InputError


def login() -> str | None:
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # a container may run under an id that has no name
        return None


def pair(argument: str) -> tuple[str, str]:
    key, equals, value = argument.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{argument!r} is not KEY=VALUE. Write it like K=22, and quote text that has spaces.")
    return key.strip(), value


def numbers(arguments: Iterable[str], place: str) -> dict[str, float]:
    """Read NAME=NUMBER pairs. `K=22,L=1,15` has two: a comma only separates them where a name and `=` follow."""
    values: dict[str, float] = {}
    for part in (part for argument in arguments for part in re.split(r"[,;](?=[^,;=]*=)", argument)):
        name, text = pair(part)
        try:
            value = typed_number(text)
        except InputError as error:
            raise InputError(f"{place}: {name} {error}.") from None
        if value is None or name in values:
            raise InputError(f"{place}: give {name} once, with a number, not {text!r}.")
        values[name] = value
    return values

"""How many random cases a test tries. `make soak` sets LONG, and `make test` takes the short way."""

import os

IS_LONG = bool(os.environ.get("LONG"))


def size(short, long):
    return long if IS_LONG else short

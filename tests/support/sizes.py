"""How many random cases a test tries. `make soak` sets LONG, and `make test` takes the short way."""

import os


def size(short, long):
    return long if os.environ.get("LONG") else short

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from support.answers import TypedRig
from support.bench import TestBench
from support.labs import paper_config
from support.peer import Peer
from support.processes import Command, Mosquitto
from support.shifts import WatchedRig
from support.sizes import size

_always = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, max_examples=60, **_always)
settings.register_profile("long", derandomize=False, max_examples=1000, print_blob=True, **_always)
settings.load_profile(size("quick", "long"))


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def make_bench(tmp_path, cleanup):
    """A bench on the paper's config with changes. It has the temperature alone, which keeps planning quick."""

    def make(simulated=False, only=("temperature",), **changes):
        options = {"wall": changes.pop("wall")} if "wall" in changes else {}
        bench = TestBench(paper_config(tmp_path, only=only, **changes), simulated, **options)
        cleanup.callback(bench.close)
        return bench

    return make


@pytest.fixture
def bench(make_bench):
    return make_bench()


@pytest.fixture
def mosquitto(tmp_path, cleanup):
    return cleanup.enter_context(Mosquitto(tmp_path / "broker"))


@pytest.fixture
def start(cleanup):
    """Starts a spraydoe command in the background. No test may leave a traceback in its log."""

    def start(*arguments, **options):
        process = Command(*arguments, **options)
        cleanup.callback(lambda: "Traceback" not in process.log or pytest.fail(process.log))
        return cleanup.enter_context(process)

    return start


@pytest.fixture
def connect(cleanup):
    return lambda *arguments, **options: cleanup.enter_context(Peer(*arguments, **options))


@pytest.fixture
def daemon(tmp_path, start, connect):
    """Starts a daemon with one response, and gives its config, its process and a peer."""

    def daemon(mqtt, **changes):
        config = paper_config(tmp_path, mqtt=mqtt, **{"only": ["temperature"]} | changes)
        process, peer = start("serve", config), connect(mqtt["port"])
        peer.wait("online", online=True)
        return config, process, peer

    return daemon


@pytest.fixture
def make_typed(tmp_path, cleanup):
    def make(**changes):
        typed = TypedRig(tmp_path, **changes)
        cleanup.callback(typed.close)
        return typed

    return make


@pytest.fixture
def make_watched(tmp_path, cleanup):
    def make(**changes):
        watched = WatchedRig(tmp_path, **changes)
        cleanup.callback(watched.close)
        return watched

    return make

import logging

import pytest

from support.plcs import bridging
from support.processes import eventually


@pytest.fixture
def bridge(cleanup, caplog):
    """Starts the bridge in this process, and waits until it has tried the PLC and is on the broker."""
    caplog.set_level(logging.INFO)

    def bridge(config):
        cleanup.callback(lambda: "Traceback" not in caplog.text or pytest.fail(caplog.text))
        cleanup.enter_context(bridging(config))
        eventually(lambda: "connected to the broker" in caplog.text and "The link to the PLC" in caplog.text)

    return bridge

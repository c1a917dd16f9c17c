"""What every test may rely on."""

import signal

import pytest


@pytest.fixture(autouse=True, scope="session")
def _hearing_ctrl_c():
    """A suite that is started in the background ignores SIGINT, and so would every process that it starts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)

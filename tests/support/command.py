"""Running the command as a user does."""

import subprocess
import sys
import time
from contextlib import contextmanager

from tests.support.reference import ROOT

COMMAND = [sys.executable, "-m", "dimension"]
MODEL = ROOT / "models" / "jump-priority.toml"


def run(*arguments, cwd=ROOT, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


@contextmanager
def started(*arguments, cwd):
    """The command, running in a process group of its own. It is killed if it outlives the block."""
    with (cwd / "stderr.txt").open("w") as told:
        process = subprocess.Popen(
            [*COMMAND, *map(str, arguments)], cwd=cwd, stdout=subprocess.DEVNULL, stderr=told, process_group=0
        )
    process.told = (cwd / "stderr.txt").read_text
    try:
        yield process
    finally:
        process.kill()
        process.wait(60)
    assert "Traceback" not in process.told(), process.told()


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)

"""Running the command as a user does."""

import subprocess
import sys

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

"""python -m benchmarks [NAME ...]: each bench_NAME module has a `run` that yields rows and targets."""

import math
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Row, Target


def show(line: Row | Target) -> bool:
    """Print a line, and say whether it is a wrong result of ours."""
    if isinstance(line, Target):
        limit = f"at least {line.at_least:g}" if line.at_least > -math.inf else f"at most {line.at_most:g}"
        verdict = "met" if line.at_least <= line.value <= line.at_most else "MISSED"
        print(f"  => {line.label}: {line.value:.4g} ({limit}: {verdict})", flush=True)
        return False
    wrong = line.tolerance < math.inf and not line.error <= line.tolerance
    error = "" if math.isnan(line.error) else f"error {line.error:.1e}"
    timing = f"{line.timing.seconds:10.4g} s {line.timing.megabytes:6.0f} MB"
    print(f"  {line.label:<58}{timing}  {error}{'  WRONG' * wrong}", flush=True)
    return wrong


def main() -> int:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    names = [module.name.removeprefix("bench_") for module in modules if module.name.startswith("bench_")]
    wrong = False
    for name in sys.argv[1:] or names:
        module = import_module(f"benchmarks.bench_{name}")
        print(f"\n{name}: {module.__doc__}", flush=True)
        for line in module.run():
            wrong |= show(line)
    return int(wrong)


if __name__ == "__main__":
    sys.exit(main())

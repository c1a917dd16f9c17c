"""python -m validation [htb] [haproxy]: exits with 1 if a real system's losses are not those predicted."""

import signal
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from validation import haproxy, htb

SYSTEMS = {"htb": htb, "haproxy": haproxy}


def main(names: list[str]) -> int:
    if unknown := [name for name in names if name not in SYSTEMS]:
        print(f"{unknown[0]!r} is not a system. Name {' or '.join(SYSTEMS)}, or nothing.", file=sys.stderr)
        return 2
    verdicts = []
    for name in names or SYSTEMS:
        system = SYSTEMS[name]
        if reason := system.obstacle():
            print(f"\nSkipped {name}: {reason}")
            continue
        for case in system.CASES:
            print(f"\n{case.title} ({case.seconds} s)", flush=True)
            with TemporaryDirectory() as folder:
                counts = system.run(case, Path(folder))
            print(f"  {'Class':<10}{'Fate':<10}{'Sent':>6}{'Real':>6}{'Predicted':>11}")
            for each in counts:
                figures = f"{each.sent:>6}{each.real:>6}{each.predicted:>11}"
                print(
                    f"  {each.name:<10}{each.fate:<10}{figures}{'  DIFFERS' * (not each.agrees)}", flush=True
                )
            verdicts += [each.agrees for each in counts]
    if verdicts:
        print(
            f"\n{sum(verdicts)} of {len(verdicts)} counts are within 15% or 10 customers of the prediction."
        )
    return int(not all(verdicts))


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up then too
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)

"""python -m studies.reproductions [NAME ...]: rebuild reports/papers/ and reports/examples/."""

import sys
from importlib import import_module
from pathlib import Path

import dimension
from models.traces import make

ROOT = Path(__file__).parents[2]
PAPERS = ("melikov", "brandt", "choi-lee", "ishizaki", "zaryadov")
EXAMPLES = ("smallest-buffers", "best-policy", "call-centre")


def rebuild(name: str, reports: Path = ROOT / "reports") -> Path:
    if name in EXAMPLES:
        folder = reports / "examples" / name
        dimension.plan(ROOT / "studies" / f"{name}.toml").save(folder)  # with no journal to resume from
        return folder
    file = reports / "papers" / f"{name}.html"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(
        import_module(f"studies.reproductions.{name.replace('-', '_')}").page().to_html().encode()
    )
    return file


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in PAPERS + EXAMPLES]:
        sys.exit(f"{unknown[0]!r} is not a report. Use one of: {', '.join(PAPERS + EXAMPLES)}.")
    make.main()
    for name in names or PAPERS + EXAMPLES:
        print(f"Wrote {rebuild(name).relative_to(ROOT)}", flush=True)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except dimension.InputError as error:
        sys.exit(str(error))

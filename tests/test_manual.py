"""The manual's examples run, and print what it says that they do.

A `console` block is commands and their output, where "..." skips lines. A `toml` block whose first line is
"# NAME.toml" is a file that later commands use.
"""

import doctest
import re
import shlex
import shutil
import tomllib

import pytest

import dimension
from tests.support.command import run
from tests.support.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
DEMO = re.search(r"\ndemo:.*\n\t\$\(BIN\)/(.*)", (ROOT / "Makefile").read_text())[1]


def blocks(page):
    return re.findall(
        r"^```(console|toml|python|pycon)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL
    )


def check_commands(text, folder):
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        if command == "make test":  # which is what runs this
            continue
        done = run(*shlex.split(DEMO if command == "make demo" else command)[1:], cwd=folder)
        assert done.returncode == 0, done.stderr
        pattern = "".join(
            "(?:.*\n)*" if line == "..." else re.escape(line) + "\n" for line in expected.splitlines()
        )
        if (
            "fit" in command
        ):  # an optimizer's last digits differ between processors, and a plan may follow them
            pattern = re.sub(r"(?:\\ )*(?:\d|\\\.(?=\d))+(?:\\ )*", lambda _: r" *[\d.]+ *", pattern)
        assert re.fullmatch(pattern, done.stdout), f"{command} printed:\n{done.stdout}"


def check_file(text, folder):
    document = tomllib.loads(text)
    named = re.match(r"# (\w+\.toml)\n", text)
    home = "models" if "kind" in document else "studies"  # from where its paths lead
    path = folder / named[1] if named else folder / home / "example.toml"
    path.write_text(text)
    if "model" in document:
        assert dimension.load_study(path).title
    elif "kind" in document:
        assert dimension.evaluate(path, customers=1000).metrics["idle"] >= 0


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    for folder in ("models", "studies"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(page):
        if language == "console":
            check_commands(text, tmp_path)
        elif language == "toml":
            check_file(text, tmp_path)
        elif language == "python":
            exec(text, names)
        else:
            example = doctest.DocTestParser().get_doctest(text, names, page.stem, str(page), 0)
            assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]

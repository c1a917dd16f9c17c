"""The manual's examples run, and print what it says that they do.

A `console` block is commands and their output, where "..." skips lines, or a part of one. A `toml` block
whose first line is "# NAME.toml" is a file that later commands use. With "# FOLDER/NAME.toml" it quotes one
of the project's, and the two must agree.
"""

import doctest
import re
import shlex
import shutil
import tomllib

import pytest

import dimension
from tests.support.command import run
from tests.support.reference import ROOT, close

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
DEMO = re.search(r"\ndemo:.*\n\t\$\(BIN\)/(.*)", (ROOT / "Makefile").read_text())[1]


def blocks(page):
    return re.findall(
        r"^```(console|toml|python|pycon)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL
    )


def fits_a_trace(arguments, folder):
    job, file = arguments[:2]
    return job == "fit" or (job == "plan" and 'fit = "map"' in (folder / file).read_text())


def nearby(match):
    """A fit's last digits differ between processors, and the buffers that follow may move by a step."""
    places = int(match[0])
    slack = max(1, places // 8)
    return f"(?:{'|'.join(map(str, range(places - slack, places + slack + 1)))})"


def pattern_of(line, fitted):
    if line == "...":
        return r"(?:.*\n)*"
    pattern = ".*".join(map(re.escape, line.split("...")))
    if fitted:  # only whole numbers of places may move, and the columns that they stand in
        pattern = re.sub(r"(?<![\w.,-])\d{1,3}(?![\w,]|\\\.\d)", nearby, pattern)
        pattern = re.sub(r"(?:\\ )+", " +", pattern)
    return pattern + r"\n"


def check_commands(text, folder):
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        if command == "make test":  # which is what runs this, so the manual can quote nothing of it
            assert expected in ("", "...\n")
            continue
        arguments = shlex.split(DEMO if command == "make demo" else command)[1:]
        done = run(*arguments, cwd=folder)
        assert done.returncode == 0, done.stderr
        fitted = fits_a_trace(arguments, folder)
        pattern = "".join(pattern_of(line, fitted) for line in expected.splitlines())
        assert re.fullmatch(pattern, done.stdout), f"{command} printed:\n{done.stdout}"


def check_model(path, names):
    """Each class of an example gets service, and the classes' losses make up that of the whole."""
    metrics = dimension.evaluate(path, customers=1000).metrics
    served = [metrics[f"{name}.throughput"] for name in names]
    offered = [rate / (1 - metrics[f"{name}.loss"]) for name, rate in zip(names, served, strict=True)]
    lost = sum(rate * metrics[f"{name}.loss"] for name, rate in zip(names, offered, strict=True))
    assert min(served) > 0
    assert metrics["loss"] == close(lost / sum(offered), rel=1e-6)


def check_file(text, folder):
    document = tomllib.loads(text)
    named = re.match(r"# ([\w/-]+\.toml)\n", text)
    if named and "/" in named[1]:
        assert document == tomllib.loads((ROOT / named[1]).read_text()), named[1]
        return  # tests/test_studies.py runs these
    home = "models" if "kind" in document else "studies"  # from where its paths lead
    path = folder / named[1] if named else folder / home / "example.toml"
    path.write_text(text)
    if "model" in document:
        assert dimension.load_study(path).title
    elif "kind" in document:
        check_model(path, [each["name"] for each in document["classes"]])


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("28,502 at 0.4: 72 places.", True),
        ("28,502 at 0.4:  76 places.", True),
        ("28,502 at 0.4: 36 places.", False),
        ("28,503 at 0.4: 72 places.", False),
        ("28,502 at 0.5: 72 places.", False),
    ],
)
def test_only_the_places_of_a_fit_may_differ_and_by_little(printed, agrees):
    pattern = pattern_of("28,502 at 0.4: 72 places.", fitted=True)
    assert bool(re.fullmatch(pattern, printed + "\n")) == agrees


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
            assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
            names = example.globs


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

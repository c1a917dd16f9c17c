"""The package does its main job far from the checkout, however it was installed."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support.models import SCHEMA_1, both_buffers, jump
from tests.support.reference import ROOT

STUDY = {
    "model": jump(policy=SCHEMA_1),
    "minimize": "total_buffer",
    "require": "loss <= 0.05",
    "vary": both_buffers(15),
}


def call(*words, **options):
    done = subprocess.run(
        list(map(str, words)), capture_output=True, text=True, check=False, timeout=300, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    shutil.copytree(ROOT / "dimension", folder / "dimension", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def installed(what, tmp_path):
    """Dependencies come from this environment, so that nothing is downloaded."""
    site = tmp_path / "site"
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
        "--target",
        site,
        what,
    )
    return site


def plan_with(site, tmp_path, *flags, **variables):
    work = tmp_path / "work"
    work.mkdir()
    (work / "models.py").write_text("raise SystemExit('the models.py of a user was imported')")
    (work / "study.json").write_text(json.dumps(STUDY))
    options = {"cwd": work, "env": os.environ | {"PYTHONPATH": f"{site}{os.pathsep}{work}"} | variables}
    assert call(sys.executable, "-c", "import dimension; print(dimension.__file__)", **options).startswith(
        str(site)
    )
    assert (
        json.loads(call(site / "bin" / "dimension", "plan", "study.json", "--json", *flags, **options))[
            "status"
        ]
        == "optimal"
    )
    return work / "reports" / "study"


def test_a_wheel_plans_and_reports(source, tmp_path):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    site = installed(next((source / "dist").glob("*.whl")), tmp_path)
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"bin", "buffer_dimension", "dimension"}
    for shipped in (
        "dimension/py.typed",
        "dimension/schema/study.schema.json",
        "*.dist-info/licenses/LICENSE",
    ):
        assert list(site.glob(shipped))
    assert "<svg" in (plan_with(site, tmp_path) / "report.html").read_text()


def test_a_git_url_plans_with_nowhere_to_cache(source, tmp_path):
    for words in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "source"],
    ):
        call("git", *words, cwd=source)
    site = installed(f"git+{source.as_uri()}", tmp_path)
    # A file where each cache folder would go blocks even root, as permission bits would not.
    for package in site.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    nowhere = str(site / "dimension" / "py.typed")
    out = plan_with(site, tmp_path, "--no-report", HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR="")
    assert (out / "plan.json").exists()
    assert not list(tmp_path.rglob("*.nbi"))


def test_an_upgrade_renews_a_kernel_that_calls_a_changed_one_in_another_file(source):
    package, head = source / "dimension", "from dimension.compiled import kernel\n"
    (package / "outer.py").write_text(f"{head}from dimension.inner import g\n@kernel\ndef f(): return g()")
    script = "from dimension.outer import f; print(f(), len(f.stats.cache_hits))"
    options = {"cwd": source, "env": os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONPATH": ""}}
    printed = []
    for value in 1, 1, 22:
        (package / "inner.py").write_text(f"{head}@kernel\ndef g(): return {value}")
        printed.append(call(sys.executable, "-c", script, **options).split())
    assert printed == [["1", "0"], ["1", "1"], ["22", "0"]]
    assert len(list(package.rglob("outer*.nbi"))) == 1

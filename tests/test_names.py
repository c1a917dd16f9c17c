"""A name in the package means one thing."""

import ast
from collections import defaultdict

from tests.support.reference import ROOT


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for file in (ROOT / "dimension").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(file.relative_to(ROOT).as_posix())
    assert "Plan" in homes
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}

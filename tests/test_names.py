import ast
from collections import Counter

from tests.support.docs import ROOT


def test_no_two_classes_share_a_name():
    paths = [path for package in ("streamer", "dashboards") for path in (ROOT / package).rglob("*.py")]
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []

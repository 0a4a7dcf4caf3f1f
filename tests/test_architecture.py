"""import-linter checks the order of the parts. These tests check how they are entered."""

import ast
import itertools
import re
from pathlib import Path

from allocsim.agents._algorithms import BUILT_IN
from support import ROOT

SOURCES = {
    path.relative_to(ROOT): ast.parse(path.read_text())
    for top in ("agents", "network", "scenarios", "tools")
    for path in (ROOT / top).rglob("*.py")
}


def imports(tree):
    """Return the imports by full name. The others are a part's offers of its own modules."""
    return [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and not node.level]


def test_only_an_init_imports_relatively_and_only_from_its_own_part():
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                assert (path.name, node.level) == ("__init__.py", 1), path
                assert "." not in (node.module or ""), path


def test_a_part_is_entered_only_through_its_init():
    parts = {
        path.parent
        for path in SOURCES
        if path.name == "__init__.py" and len(path.parts) > 2 and path.parent.name != "output"
    }
    assert Path("scenarios/_readers/graphs") in parts
    intrusions = [
        (str(path), node.module)
        for path, tree in SOURCES.items()
        for node in imports(tree)
        for part in parts.intersection(Path(*node.module.split(".")[1:]).parents)
        if node.module.startswith("allocsim.") and part not in path.parents
    ]
    assert intrusions == []


def test_only_the_agents_know_the_built_in_algorithms_apart():
    classes = {each.__name__ for p in BUILT_IN.values() for each in (p, p.algorithm)}
    names = "|".join(BUILT_IN)
    for path, tree in SOURCES.items():
        if path.parts[0] != "agents":
            assert classes.isdisjoint(a.name for node in imports(tree) for a in node.names), path
            tests = [
                ast.unparse(n) for n in ast.walk(tree) if isinstance(n, ast.Compare | ast.Match)
            ]
            assert not re.findall(f"'({names})'", " ".join(tests)), path


def questions(tree):
    """Yield the text of each condition, and of each table with an entry for each kind."""
    for node in ast.walk(tree):
        if isinstance(node, ast.If | ast.IfExp | ast.While | ast.Assert):
            yield ast.unparse(node.test)
        elif isinstance(node, ast.comprehension):
            yield from map(ast.unparse, node.ifs)
        elif isinstance(node, ast.Dict) and "'table':" in ast.unparse(node):
            yield ast.unparse(node)


def test_few_conditions_outside_the_missions_own_modules_ask_for_a_mission():
    own = re.compile("mission|_routes|market|pilot")
    asking = [
        (str(path), question)
        for path, tree in SOURCES.items()
        if not own.search(str(path))
        for question in questions(tree)
        if re.search(r"(?<![a-z])(mission|me\.robot)|Mission|MISSION", question)
    ]
    assert 0 < len(asking) <= 15, asking


def test_a_plan_is_made_in_one_pass():
    tree = SOURCES[Path("scenarios/_planning/plan.py")]
    homes = {name.name: node.module for node in imports(tree) for name in node.names}
    (body,) = (node for node in tree.body if getattr(node, "name", "") == "make_plan")
    stages = [homes[name] for name in re.findall(r"(\w+)\(", ast.unparse(body)) if name in homes]
    visits = [home for home, _ in itertools.groupby(stages)]
    assert len(visits) == len(set(visits)) > 5

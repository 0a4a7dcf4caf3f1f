"""The built-in planners have nothing that a user's algorithm lacks."""

import ast
import math
import re
from dataclasses import replace

import pytest
from driving import outcome, random_rows, settings_of

import allocsim.agents
from allocsim.agents._algorithms import BUILT_IN
from allocsim.scenarios import run
from support import ROOT

MANUAL = (ROOT / "docs/reference/missions.md").read_text()
SOURCES = sorted((ROOT / "agents/_algorithms").rglob("*.py"))


def documented(heading):
    """The members in the first column of the table under this heading."""
    section = MANUAL.partition(f"### {heading}\n")[2].partition("\n#")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    return set(re.findall(r"(?:^|, )`(\w+)", ", ".join(cells)))


ROBOT = documented("Planning routes in your own algorithm")
PLANNER = documented("Searching many routes")


def test_the_manual_lists_every_public_member():
    def public(cls):
        return {name for name in vars(cls) if not name.startswith("_")}

    assert public(allocsim.agents.Robot) == ROBOT
    assert public(allocsim.agents.Planner) | {"can_do"} == PLANNER


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_no_algorithm_names_a_private_type_or_member_of_the_robot(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and "._routes" in node.module:
            assert {alias.name for alias in node.names} <= set(allocsim.agents.__all__)
        if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
            assert not re.search("robot|planner", ast.unparse(node.value)), ast.unparse(node)


class Documented:
    """Stands for a robot or a planner, and has only those of its members that the manual lists."""

    def __init__(self, inner, members):
        self.__inner, self.__members = inner, members

    def __getattr__(self, name):
        assert name in self.__members
        if name == "planner":
            return lambda *given: Documented(self.__inner.planner(*given), PLANNER)
        return getattr(self.__inner, name)


@pytest.mark.parametrize("execute", [True, False])
@pytest.mark.parametrize("name", ["market", "cbba"])
def test_a_built_in_planner_needs_only_the_documented_members(name, execute):
    class Limited(BUILT_IN[name].algorithm):
        def __init__(self, me):
            super().__init__(replace(me, robot=Documented(me.robot, ROBOT)))

    more = {"tick": "250ms"} if execute else {"periods": 4}
    settings = settings_of(*random_rows(1, executes=execute), name, execute=execute, **more)
    expected = run(settings=settings)
    assert expected.value > 0
    assert run(settings=settings | {"algorithm.name": Limited}).digest == expected.digest


def test_the_manuals_auction_plans_the_routes_of_cbba():
    names = {}
    exec(re.search(r'title="rounds.py"\n(.*?)```', MANUAL, re.DOTALL)[1], names)
    for seed in range(12):
        rows = random_rows(seed, tasks=10)
        own = outcome(*rows, names["Rounds"], execute=False)
        built_in = outcome(*rows, "cbba", execute=False, algorithm__discount=math.exp(-0.05))
        assert own["done"] > 3
        assert own["routes"] == built_in["routes"], seed

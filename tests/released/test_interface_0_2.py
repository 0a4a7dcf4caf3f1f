"""Every public name, argument and flag of release 0.2.0 is still there. More may be added."""

import importlib
import inspect
import re

import pytest
from records import assert_as_recorded

from allocsim import agents
from allocsim.scenarios import run

COMMANDS = (
    "run check init logs explain replay report export sweep compare tune hunt incentives reproduce "
    "live deploy agent collect"
)


def signature_of(function):
    """Say how each argument may be given, and which ones must be."""
    arguments, required = {}, []
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue
        arguments[each.name] = {} if each.kind == each.KEYWORD_ONLY else {"position": position}
        if each.default is each.empty:
            required.append(each.name)
        elif isinstance(each.default, str | float | int | tuple | None):
            arguments[each.name]["default"] = each.default
    return {"arguments": arguments, "required": " ".join(sorted(required))}


def members_of(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("allocsim")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    members = {}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(cls, name, None)
        members[name] = signature_of(member) if inspect.isroutine(member) else {}
    bases = [base.__name__ for base in cls.__mro__]
    return {"members": members, "bases": {name: True for name in bases if is_public_base(name)}}


def is_public_base(name):
    return name in (*agents.__all__, "ValueError", "RuntimeError")


@pytest.mark.parametrize("name", ["agents", "scenarios", "scenarios.games", "tools"])
def test_the_names_and_their_signatures(name):
    module, found = importlib.import_module(f"allocsim.{name}"), {}
    for public in module.__all__:
        value = getattr(module, public)
        found[public] = signature_of(value) if inspect.isfunction(value) else {}
        if inspect.isclass(value):
            found[public] = members_of(value)
        if public in ("LiveAgent", "Briefing"):  # the classes that a user's code builds
            found[public] |= signature_of(value)
            found[public]["arguments"].pop("_host", None)
    assert_as_recorded("interface.jsonl", name, found)


@pytest.mark.parametrize("problem", ["table", "mission"])
@pytest.mark.parametrize("name", ["Auction", "CBBA", "DPBRAG", "DPBRAGAsync", "Hungarian", "PBRAG"])
def test_the_attributes_and_the_state_that_a_subclass_sees(name, problem):
    found = {}

    class Subclass(getattr(agents, name)):
        def step(self, z, inbox):
            message = super().step(z, inbox)
            found["attributes"] = {key: True for key in dir(self) if not key.startswith("_")}
            found["state"] = dict.fromkeys(self.state(), True)
            return message

    problems = {
        "table": {"rewards": [[3, 1], [1, 3]], "graph": "complete"},
        "mission": {"mission": {"agents": 2, "tasks": 2, "reference_iterations": 0}},
    }
    run(
        **problems[problem],
        algorithm=Subclass,
        periods=1,
        settings={"rewards.capacity": 1} if name in ("Auction", "Hungarian") else {},
    )
    assert_as_recorded("interface.jsonl", f"{name} on a {problem}", found)


@pytest.mark.parametrize("command", COMMANDS.split())
def test_the_flags(cli, command):
    outcome = cli(command, "--help")
    assert outcome.status == 0
    entries = re.findall(r"^  (-.*?)(?:  |$)", outcome.out.partition("\nOptions:")[2], re.MULTILINE)
    flags = [flag for entry in entries for flag in re.findall(r"(?<![\w-])--?[a-z][\w-]*", entry)]
    assert_as_recorded("interface.jsonl", f"allocsim {command}", dict.fromkeys(flags, True))

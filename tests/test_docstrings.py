"""Everything public has a docstring that names its parameters, and every example runs."""

import ast
import doctest
import importlib
import inspect
import re
import textwrap

import pytest

from allocsim.agents._routes.robot import Insertion
from allocsim.agents._routes.router import Insertions, Schedule
from allocsim.agents._routes.tasks import Task
from support import ROOT

MODULES = ("agents", "scenarios", "scenarios.games", "tools")
EXPORTED = {
    name: getattr(module, name)
    for module in (importlib.import_module(f"allocsim.{name}") for name in MODULES)
    for name in module.__all__
}
RETURNED = {each.__name__: each for each in (Insertion, Insertions, Schedule, Task)}
CLASSES = {name: each for name, each in (EXPORTED | RETURNED).items() if inspect.isclass(each)}
FUNCTIONS = {name: each for name, each in EXPORTED.items() if inspect.isfunction(each)} | {
    f"{owner}.{name}": getattr(each, name)
    for owner, each in CLASSES.items()
    for name in dir(each)
    if not name.startswith("_")
    and getattr(getattr(each, name), "__module__", "").startswith("allocsim")
    and inspect.isroutine(getattr(each, name))
}
WITH_EXAMPLES = [
    ".".join(("allocsim", *path.relative_to(ROOT).with_suffix("").parts))
    for top in ("agents", "scenarios", "tools")
    for path in sorted((ROOT / top).rglob("*.py"))
    if ">>> " in path.read_text()
]


def documents_of(name):
    """Return a function's docstring, and those of the methods that it overrides."""
    owner, _, method = name.rpartition(".")
    if not owner:
        return FUNCTIONS[name].__doc__
    members = [getattr(base, method) for base in CLASSES[owner].__mro__ if method in vars(base)]
    return "\n".join(member.__doc__ or "" for member in members)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_and_its_result(name):
    text, signature = documents_of(name), inspect.signature(FUNCTIONS[name])
    assert re.match(r"[A-Z].*\.$", text.strip().splitlines()[0])
    parameters = signature.parameters.keys() - {"self"}
    assert [each for each in parameters if not re.search(rf"\b{each}\b[^:\n]*: ", text)] == []
    if signature.return_annotation is not None:
        assert "Return" in text


def attributes_of(cls):
    """Yield each public attribute that a class sets, and whether a docstring follows it."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0]
    for scope in (tree, *(node for node in tree.body if getattr(node, "name", "") == "__init__")):
        for statement, following in zip(scope.body, [*scope.body[1:], None], strict=True):
            if isinstance(statement, ast.Assign | ast.AnnAssign):
                targets = ast.unparse(statement).partition(" = ")[0].partition(":")[0]
                pattern = r"^([a-zA-Z]\w*)" if scope is tree else r"self\.([a-zA-Z]\w*)"
                is_text = isinstance(following, ast.Expr) and ast.unparse(following)[0] in "'\""
                yield from ((name, is_text) for name in re.findall(pattern, targets))


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_its_attributes(name):
    bases = [base for base in CLASSES[name].__mro__ if base.__module__.startswith("allocsim")]
    assert vars(bases[0])["__doc__"]
    text = "\n".join(base.__doc__ or "" for base in bases)
    attributes = [attribute for base in bases for attribute in attributes_of(base)]
    documented = {each for each, has_docstring in attributes if has_docstring}
    documented.update(re.findall(r"^ +(\w+): ", text, re.MULTILINE))
    assert {each for each, _ in attributes} <= documented
    properties = inspect.getmembers(bases[0], lambda member: isinstance(member, property))
    assert [each for each, member in properties if each[0] != "_" and not member.__doc__] == []


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.testmod(importlib.import_module(module), optionflags=flags).failed == 0

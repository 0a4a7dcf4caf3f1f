"""Runs each page's examples in order, in one scratch folder.

A block with title="name" is written to that file. A console block's commands are run, and must
print what follows them, where "..." stands for any text. A python block is run as a doctest.
"""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from support import ROOT, shell

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_examples(page, cli):
    names = {"__name__": "__main__"}  # as in a notebook
    for language, title, text in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(text)
        elif language == "console":
            for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                command, _, expected = example.replace("\\\n", "").partition("\n")
                printed = run_command(command, cli)
                assert doctest.OutputChecker().check_output(expected, printed, FLAGS), printed
        elif language in ("python", "pycon"):
            test = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            outcome = doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False)
            assert (outcome.failed, outcome.attempted > 0) == (0, True)
            names = test.globs
        else:
            assert language in ("sh", "text"), f"no way to test this {language} block"


def run_command(command, cli):
    program, *arguments = shlex.split(command)
    if program == "allocsim" and "|" not in arguments:
        outcome = cli(*arguments)
        return outcome.err + outcome.out
    done = shell(command)
    return done.stderr + done.stdout


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    broken = []
    for link in links_of(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_leads_to_every_page():
    linked = {ROOT / link for link in links_of(PAGES[0])}
    assert [page for page in PAGES[1:] if page not in linked] == []


def test_the_architecture_names_files_that_exist():
    tops = ("agents", "network", "scenarios", "tools", "tests")
    paths = [
        f"/{path.relative_to(ROOT).as_posix()}" for top in tops for path in (ROOT / top).rglob("*")
    ]
    named = re.findall(r"`([\w./]+(?:\.py|/))`", prose_of(ROOT / "docs" / "architecture.md"))
    missing = [
        name
        for name in named
        if not any(f"{path}/".count(f"/{name.rstrip('/')}/") for path in paths)
    ]
    assert (missing, len(named) > 50) == ([], True)


def prose_of(page):
    return BLOCK.sub("", page.read_text())


def links_of(page):
    return re.findall(r"\]\((?!https?:)([^)]+)\)", prose_of(page))


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

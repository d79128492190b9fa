"""The manual against the product: its links, names, commands and examples."""

import doctest
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

from collision_core import Reason
from collision_nodes.cli import _parser
from scripts import python_reference

from ..support.data import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]
NEED_NODES = "tutorial.md", "planner.md"  # test_docs_live.py runs these
FOREIGN = {  # other projects' names, and one that is misspelt on purpose
    *("allow_unknown", "bond_timeout", "controller_server", "costmap_raw", "cv_bridge"),
    *("image_rect_raw", "lethal_treshold", "local_costmap", "local_plan"),
    *("optimal_path", "optimal_trajectory"),
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        yield ((page.parent / target).resolve() if target else page), anchor


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_links_lead_somewhere_and_from_the_readme_to_every_page_and_picture():
    reached, waiting, broken = {README}, [README], []
    while waiting:
        for target, anchor in links(page := waiting.pop()):
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {target.name}#{anchor}")
            elif target not in reached:
                reached.add(target)
                waiting += [target] * (target.suffix == ".md")
    assert not broken
    assert not {*PAGES, *ROOT.glob("docs/images/*")} - reached


def test_every_name_in_the_manual_is_in_the_product():
    folders = "collision_core collision_nodes collision_msgs config launch benchmarks scripts"
    files = [path for folder in folders.split() for path in (ROOT / folder).rglob("*")]
    kinds = ".py", ".msg", ".srv", ".xml", ".yaml", ".js", ".html", ""
    texts = [path.read_text() for path in files if path.is_file() and path.suffix in kinds]
    known = set(re.findall(r"\w+", " ".join([*texts, *(path.name for path in files)])))
    known |= {path.stem for path in ROOT.glob("test/*/*.py")}
    named = {
        (page.name, name)
        for page in PAGES
        for quoted in re.findall(r"`([^`]+)`", prose(page))
        for name in re.findall(r"\b[a-zA-Z]\w*_\w+", quoted)
    }
    assert len(named) > 300
    assert not " ".join(f"{page}:{name}" for page, name in named if name not in known | FOREIGN)


def test_every_command_in_the_manual_parses():
    lines = [line for page in PAGES for code in blocks(page, "sh") for line in code.splitlines()]
    found = [re.search(r"(?:^|[ /])collision ([a-z][^&\\]*)", line) for line in lines]
    commands = [shlex.split(match[1], comments=True) for match in found if match]
    assert len(commands) > 10
    for command in commands:
        _parser().parse_args(command)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page.name not in NEED_NODES],
    ids=lambda page: page.name,
)
def test_the_examples_run(page):
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)


def test_every_reason_has_its_cure():
    page = (ROOT / "docs/unverified.md").read_text()
    assert [reason.name for reason in Reason if f"`{reason.name}`" not in page] == ["NONE"]


def test_every_topic_and_service_is_in_the_table():
    files = (p for f in ("nodes", "ros") for p in ROOT.glob(f"collision_nodes/*/{f}/*.py"))
    sources = " ".join(p.read_text() for p in files)
    offered = set(re.findall(r'"(~/\w+)"', sources))
    listed = set(re.findall(r"`(~/\w+)`", (ROOT / "docs/interfaces.md").read_text()))
    assert offered == listed and len(offered) > 10


def test_the_python_reference_is_current_and_explains_every_argument():
    script = [sys.executable, python_reference.__file__]
    generated = subprocess.run(script, capture_output=True, text=True, check=True, timeout=60)
    assert generated.stdout == (ROOT / "docs/python.md").read_text()
    for _, name, thing in python_reference.public_names():
        assert thing.__doc__ and not thing.__doc__.startswith(f"{name}("), name
        for argument in python_reference.arguments(thing):
            assert f"`{argument.name}`" in thing.__doc__, f"{name}: {argument.name}"


def test_the_docstrings_examples_print_what_they_say():
    names = {"np": np, **{name: thing for _, name, thing in python_reference.public_names()}}
    text = "\n".join(blocks(ROOT / "docs/python.md", "pycon"))
    examples = doctest.DocTestParser().get_doctest(text, names, "python.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted > 5) == (0, True)

"""The manual's examples run, and its reference pages name everything that is public."""

import inspect
import re
import runpy
import shlex

import pytest
from reference import ROOT
from typer.main import get_command

import moed
from moed.cli.main import app
from moed.solvers.catalogue import NAMES
from moed.solvers.swarm.settings import SETTING_NAMES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"```(console|python|toml|csv)\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def words_of(text):
    """The manual wraps and aligns as it likes, and times vary."""
    return " ".join(re.sub(r"[\d.]+ s\b", "", text).split())


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_a_pages_examples_run(page, cli, tmp_path, capsys):
    for kind, text in blocks(page):
        if kind == "python":
            exec(text, {})
            assert capsys.readouterr().out
        elif kind == "console":
            for command, *shown in (part.splitlines() for part in text.split("$ moed ")[1:]):
                done = cli(*shlex.split(command))
                assert done.exit_code == 0, (command, done.stderr)
                assert [line for line in shown if line != "..." and words_of(line) not in words_of(done.stdout)] == []
        else:
            (tmp_path / text.split()[1]).write_text(text)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "shown"),
    [
        ("own_network", "membership"),
        ("demand_sweep", "600 MW: 6024.91"),
        ("custom_objective", "reactive"),
        ("custom_solver", "cross_entropy"),
    ],
)
def test_an_example_script_runs(script, shown, capsys):
    runpy.run_path(str(ROOT / "studies" / f"{script}.py"))
    assert shown in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in linked.read_text(encoding="utf-8").lower()


def test_the_reference_pages_are_complete():
    functions = [own for own in map(moed.__getattr__, moed.__all__) if inspect.isfunction(own)]
    flags = [
        own.opts[0] for command in get_command(app).commands.values() for own in command.params if own.opts[0][0] == "-"
    ]
    wanted = {
        "python": [*moed.__all__, *(name for function in functions for name in inspect.signature(function).parameters)],
        "command-line": flags,
        "methods": [*SETTING_NAMES, *(name for name in NAMES if name.startswith(("t", "e", "np")))],
    }
    for page, names in wanted.items():
        text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
        assert [name for name in names if not re.search(rf"{name}\b", text)] == []

"""Every call and command line that fitted the first release still fits."""

import functools
import inspect
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

import cohsets as cs
from cohsets._cli.main import app

LINES = (Path(__file__).parent / "release_1.txt").read_text().splitlines()[1:]


def test_names_and_arguments():
    for line in (line for line in LINES if not line.startswith("$")):
        name, called, arguments = line.removesuffix(")").partition("(")
        thing = functools.reduce(getattr, name.split("."), cs)
        if not called:
            continue
        signature, words = inspect.signature(thing), arguments.replace(",", "").split()
        own = ["self"] if "self" in signature.parameters else []
        named = own + [word.rstrip("=") for word in words if "*" not in word]
        in_order = named[: len(own) + words.index("*")] if "*" in words else named
        assert list(signature.bind_partial(*in_order).arguments) == in_order, line
        signature.bind(**dict.fromkeys(named))
        signature.bind(**{word: None for word in named if word in own + words})  # the required


@pytest.mark.parametrize(
    "line", [line for line in LINES if line.startswith("$")], ids=lambda s: s[2:9]
)
def test_commands_and_flags(line):
    _, command, *words = line.split()
    run = CliRunner().invoke(app, [command, "--help"], env={"COLUMNS": "400", "NO_COLOR": "1"})
    assert run.exit_code == 0
    assert set(words) <= set(re.findall(r"[\w-]+", re.sub(r"\x1b\[[\d;]*m", "", run.output)))


@pytest.mark.parametrize("name", ["Cocycle", "Dynamics", "Grid"])
def test_the_manual_promises_these_members_and_no_more(name):
    page = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")
    (listed,) = re.findall(rf"::: cohsets.{name}\n +options:\n +members: \[(.*)\]", page)
    assert listed.split(", ") == re.findall(rf"^{name}\.(\w+)", "\n".join(LINES), re.MULTILINE)

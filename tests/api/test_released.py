"""What a release offered is still there. Each list in `data` was read from that release's own code."""

import inspect
import json

import pytest
import typer.main
from sequences import DATA

import gpulsh
from gpulsh.cli.app import app_for

releases = pytest.mark.parametrize("path", sorted(DATA.glob("released-*.json")), ids=lambda path: path.stem)


@releases
def test_commands_and_flags(path):
    for words, flags in json.loads(path.read_text())["commands"].items():
        command = typer.main.get_command(app_for("--help"))
        for word in words.split():
            command = command.commands[word]
        assert set(flags.split()) <= {flag for each in command.params for flag in each.opts + each.secondary_opts}, (
            words
        )


@releases
def test_python_names_and_keywords(path):
    for name, keywords in json.loads(path.read_text())["names"].items():
        assert name in gpulsh.__all__
        if keywords:
            present = list(inspect.signature(getattr(gpulsh, name)).parameters)
            assert set(keywords.split()) <= set(present) and present[0] == keywords.split()[0], name

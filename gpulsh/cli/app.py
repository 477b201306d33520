"""The commands, in the groups in which `--help` lists them. Each has a module of its name."""

import importlib
from typing import Annotated

import typer

from gpulsh.cli.shared import add_command, new_app
from gpulsh.version import __version__

_GROUPS = {
    "Align": ("search", "chain", "lift", "align", "families", "train", "plot"),
    "Short windows": ("nearest", "pairs"),
    "Distances and trees": ("dist", "sketch", "tree"),
    "Pipelines and clusters": ("lastz", "plan", "batch"),
    "Set-up": ("demo", "doctor", "embed"),
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gpulsh {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def app_for(first_argument: str) -> typer.Typer:
    """With only the command that this names, or else with all. Building the others would delay a small search."""
    app = new_app(
        "Find diverged similarities between genomes or proteomes, with a stated miss rate.",
        "gpulsh search target.fa query.fa -o hits.paf",
    )
    app.callback()(_root)
    groups = {name: title for title, names in _GROUPS.items() for name in names}
    for name in [first_argument] if first_argument in groups else groups:
        module = importlib.import_module(f"gpulsh.cli.{name}")
        if name == "batch":
            app.add_typer(module.app, name=name, rich_help_panel=groups[name])
        else:
            add_command(app, module.run, name, module.EXAMPLE, groups[name])
    return app

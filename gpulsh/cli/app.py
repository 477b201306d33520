"""The commands, in the groups in which `--help` lists them."""

from typing import Annotated

import typer

from gpulsh.cli import (
    batch,
    chain,
    demo,
    dist,
    doctor,
    embed,
    families,
    lastz,
    nearest,
    pairs,
    plan,
    plot,
    search,
    sketch,
    train,
    tree,
)
from gpulsh.cli.shared import add_command, new_app
from gpulsh.version import __version__

_GROUPS = {
    "Align": (search, chain, families, train, plot),
    "Short windows": (nearest, pairs),
    "Distances and trees": (dist, sketch, tree),
    "Pipelines and clusters": (lastz, plan),
    "Set-up": (demo, doctor, embed),
}
app = new_app(
    "Find diverged similarities between genomes or proteomes, with a stated miss rate.",
    "gpulsh search target.fa query.fa -o hits.paf",
)
for title, modules in _GROUPS.items():
    for module in modules:
        add_command(app, module.run, module.__name__.rpartition(".")[2], module.EXAMPLE, title)
app.add_typer(batch.app, name="batch", rich_help_panel="Pipelines and clusters")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gpulsh {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass

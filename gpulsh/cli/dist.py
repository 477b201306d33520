from typing import Annotated, Any

import typer

from gpulsh.cli.shared import Output, Quiet, option, takes
from gpulsh.options.declared import OUTPUT, check_choice
from gpulsh.options.distance import DistanceOptions
from gpulsh.options.machine import Machine

EXAMPLE = "gpulsh dist genomes/*.fa.gz --format phylip -o distances.phy"

Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Assemblies, reads or sketches; a genome is named by its file.")
]
Format = Annotated[
    str | None, option(OUTPUT, "The layout.", "--format", metavar="tsv|phylip", default="by extension; tsv")
]


@takes(DistanceOptions, Machine)
def run(files: Files, output: Output = None, format: Format = None, quiet: Quiet = False, **chosen: Any) -> None:
    """Estimate the distance between each pair of genomes."""
    machine = Machine.taken_from(chosen)
    options = DistanceOptions(**chosen)
    from gpulsh.distance.run import measure_distances
    from gpulsh.distance.table import FORMATS
    from gpulsh.runtime.writing import check_outputs

    check_choice("--format", format or "tsv", FORMATS)
    check_outputs([output], files)
    measure_distances(files, options, machine).write(output, format)

from typing import Annotated

import typer

from gpulsh.cli.shared import option
from gpulsh.options.declared import OUTPUT

EXAMPLE = "gpulsh plot hits.paf -o dots.png"


def run(
    paf: Annotated[str, typer.Argument(metavar="FILE", help="PAF or chains, compressed or not; - is stdin.")],
    output: Annotated[
        str, option(OUTPUT, "The picture: PNG, SVG or PDF.", "-o", "--output", metavar="FILE")
    ] = "dots.png",
) -> None:
    """Draw a dot plot, coloured by identity."""
    from gpulsh.plot.dots import draw_dots
    from gpulsh.plot.figure import picture_format
    from gpulsh.plot.files import read_dots
    from gpulsh.runtime.writing import check_outputs

    picture_format(output)
    check_outputs([output], [paf])
    draw_dots(read_dots(paf), output)

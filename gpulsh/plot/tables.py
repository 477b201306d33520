"""Choose the picture of a table."""

from gpulsh.chaining.result import Chains
from gpulsh.family.result import Families
from gpulsh.output.alignments import Alignments
from gpulsh.output.tables import Pictured
from gpulsh.plot.dots import Dots, draw_dots
from gpulsh.plot.landscape import draw_landscape
from gpulsh.runtime.writing import PathLike


def draw_table(table: Pictured, path: PathLike) -> None:
    if isinstance(table, Families):
        draw_landscape(table, path)
    elif isinstance(table, Chains):
        draw_dots(Dots.of_chains(table), path)
    else:
        assert isinstance(table, Alignments)
        draw_dots(Dots.of(table), path)

from typing import Annotated, Any

from gpulsh.cli.dist import Files
from gpulsh.cli.shared import OUTPUT
from gpulsh.cli.shared import Output
from gpulsh.cli.shared import Plot
from gpulsh.cli.shared import Quiet
from gpulsh.cli.shared import option
from gpulsh.cli.shared import takes
from gpulsh.options.search import DistanceOptions
from gpulsh.options.search import Machine
from gpulsh.options.search import machine_of

EXAMPLE = "gpulsh tree genomes/*.fa.gz -o tree.nwk --plot tree.png"


@takes(DistanceOptions, Machine)
def run(
    files: Files,
    upgma: Annotated[bool, option(OUTPUT, "A rooted UPGMA tree instead of neighbour joining.", "--upgma")] = False,
    output: Output = None,
    plot: Plot = None,
    quiet: Quiet = False,
    **chosen: Any,
) -> None:
    """Build a Newick tree from genomes, sketches or a PHYLIP matrix."""
    machine, options = machine_of(chosen), DistanceOptions(**chosen)
    from gpulsh.distance.run import distances_for_tree
    from gpulsh.distance.trees import build_tree
    from gpulsh.runtime.writing import check_outputs
    from gpulsh.plot import picture_format
    from gpulsh.plot.tree import draw_tree

    if plot:
        picture_format(plot)
    check_outputs([output, plot], files)
    tree = build_tree(distances_for_tree(files, options, machine), upgma)
    tree.write(output)
    if plot:
        draw_tree(tree, plot)

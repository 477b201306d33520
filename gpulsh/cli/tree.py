from typing import Annotated, Any

from gpulsh.cli.dist import Files
from gpulsh.cli.shared import Output, Plot, Quiet, option, takes
from gpulsh.options.declared import OUTPUT
from gpulsh.options.distance import DistanceOptions
from gpulsh.options.machine import Machine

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
    machine, options = Machine.taken_from(chosen), DistanceOptions(**chosen)
    from gpulsh.distance.run import distances_for_tree
    from gpulsh.distance.trees import build_tree
    from gpulsh.plot.figure import picture_format
    from gpulsh.plot.tree import draw_tree
    from gpulsh.runtime.writing import check_outputs

    if plot:
        picture_format(plot)
    check_outputs([output, plot], files)
    tree = build_tree(distances_for_tree(files, options, machine), upgma)
    tree.write(output)
    if plot:
        draw_tree(tree, plot)

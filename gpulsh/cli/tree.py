from typing import Any

from gpulsh.cli.dist import Files
from gpulsh.cli.shared import Output, Plot, Quiet, takes
from gpulsh.options.distance import TreeOptions
from gpulsh.options.machine import Machine

EXAMPLE = "gpulsh tree genomes/*.fa.gz -o tree.nwk --plot tree.png"


@takes(TreeOptions, Machine)
def run(
    files: Files,
    output: Output = None,
    plot: Plot = None,
    quiet: Quiet = False,
    **chosen: Any,
) -> None:
    """Build a Newick tree from genomes, sketches or a PHYLIP matrix."""
    machine = Machine.taken_from(chosen)
    options = TreeOptions(**chosen)
    from gpulsh.distance.picture import draw_tree
    from gpulsh.distance.run import distances_for_tree
    from gpulsh.distance.trees import build_tree
    from gpulsh.plot.figure import picture_format
    from gpulsh.runtime.writing import check_outputs

    if plot:
        picture_format(plot)
    check_outputs([output, plot], files)
    tree = build_tree(distances_for_tree(files, options, machine), options)
    tree.write(output)
    if plot:
        draw_tree(tree, plot)

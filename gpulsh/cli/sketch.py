from typing import Any

from gpulsh.cli.dist import Files
from gpulsh.cli.shared import Output, Quiet, takes
from gpulsh.options.distance import DistanceOptions
from gpulsh.options.machine import Machine

EXAMPLE = "gpulsh sketch reads.fq.gz --min-copies 2 -o reads.sketch"


@takes(DistanceOptions, Machine, only=("k", "sketch_size", "min_copies", "per_record", "number_duplicates", "threads"))
def run(files: Files, output: Output = None, quiet: Quiet = False, **chosen: Any) -> None:
    """Store MinHash sketches, for dist and tree."""
    machine = Machine.taken_from(chosen)
    options = DistanceOptions(**chosen)
    from gpulsh.distance.run import sketches_of
    from gpulsh.runtime.writing import check_outputs

    check_outputs([output], files)
    sketches_of(files, options, machine).write(output)

from pathlib import Path
from typing import Annotated, Any

from gpulsh.cli.search import Destinations
from gpulsh.cli.shared import Quiet, option, takes
from gpulsh.options.declared import OUTPUT
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions

EXAMPLE = "gpulsh demo --dir demo"
SLICES = [Path(__file__).parents[1] / "data" / f"{name}_slice.fa.gz" for name in ("human_chr16", "mouse_chr17")]


@takes(Machine)
def run(
    folder: Annotated[
        str, option(OUTPUT, "Where to write the two sequences and the result.", "--dir", metavar="FOLDER")
    ] = "demo",
    quiet: Quiet = False,
    **chosen: Any,
) -> None:
    """Compare the slices of human and mouse that ship with gpulsh."""
    from gpulsh.output.formats import Style
    from gpulsh.runtime.reading import read_text
    from gpulsh.runtime.writing import write_text
    from gpulsh.searching.run import run_search

    machine = Machine.taken_from(chosen)
    inputs = list(map(str, SLICES))
    Path(folder).mkdir(parents=True, exist_ok=True)
    destinations = Destinations(str(Path(folder, "demo.paf")), Style(), plot=str(Path(folder, "demo.png")))
    destinations.check([*inputs])
    alignments = run_search(inputs[0], inputs[1], SearchOptions(), machine)
    destinations.write(alignments)
    for name, path in zip(("human.fa", "mouse.fa"), inputs):
        if not Path(folder, name).exists():  # one of that name may be the user's own
            write_text(Path(folder, name), [read_text(path)])
    columns = alignments.length.sum()
    extent = f"{columns:,} columns at {alignments.matches.sum() / columns:.0%} identity"
    print(f"{len(alignments)} alignments of human chr16 and mouse chr17, {extent}")
    print(f"wrote {destinations.output} and {destinations.plot}")

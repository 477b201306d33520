"""Choose an output format and write it."""

from typing import TYPE_CHECKING

from gpulsh.errors import require
from gpulsh.output import axt
from gpulsh.output import blast6
from gpulsh.output import maf
from gpulsh.output import paf
from gpulsh.output import psl
from gpulsh.output import segments
from gpulsh.runtime.writing import PathLike
from gpulsh.runtime.writing import extension_of
from gpulsh.runtime.writing import write_text
from gpulsh.options.search import FORMATS
from gpulsh.options.search import check_choice

if TYPE_CHECKING:
    from gpulsh.output.alignments import Alignments

_EXTENSIONS = {name: name for name in FORMATS} | {"m8": "blast6", "b6": "blast6", "seg": "segments"}
_WRITERS = {
    "maf": maf.lines,
    "axt": axt.lines,
    "psl": psl.lines,
    "blast6": blast6.lines,
    "segments": segments.lines,
}


def named_format(path: PathLike | None, format: str | None) -> str | None:
    """The format that was asked for, or else the one that the extension implies."""
    if format is not None:
        check_choice("--format", format, FORMATS)
    return format or _EXTENSIONS.get(extension_of(path))


def write_alignments(alignments: "Alignments", path: PathLike | None, format: str | None, cs: bool) -> None:
    format = named_format(path, format) or ("paf" if cs or alignments.report["alphabet"] == "dna" else "blast6")
    require(format == "paf" or not cs, "--cs is a tag of PAF only")
    require(format != "segments" or not alignments.report["gapped"], "segments need an ungapped search")
    write_text(path, paf.lines(alignments, cs) if format == "paf" else _WRITERS[format](alignments))

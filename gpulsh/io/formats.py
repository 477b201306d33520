"""Choose an output format and write it."""

from typing import TYPE_CHECKING

from gpulsh.errors import require
from gpulsh.io import axt, blast6, maf, paf, psl, segments
from gpulsh.io.output import PathLike, extension_of, write_text
from gpulsh.options import FORMATS, check_choice

if TYPE_CHECKING:
    from gpulsh.results import Alignments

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

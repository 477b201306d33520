"""Choose an output format and write it."""

from collections.abc import Callable, Iterator

from gpulsh.errors import require
from gpulsh.options.declared import check_choice
from gpulsh.options.search import FORMATS
from gpulsh.output import axt, blast6, maf, paf, psl, sam, segments
from gpulsh.output.details import Details
from gpulsh.runtime.writing import PathLike, extension_of, write_text

_EXTENSIONS = {name: name for name in FORMATS} | {"m8": "blast6", "b6": "blast6", "seg": "segments"}
_USUAL = {"dna": "paf", "protein": "blast6"}
_WRITERS: dict[str, Callable[[Details], Iterator[str]]] = {
    "maf": maf.lines,
    "sam": sam.lines,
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


def write_alignments(details: Details, path: PathLike | None, format: str | None, cs: bool, gapped: bool) -> None:
    format = named_format(path, format) or ("paf" if cs else _USUAL[details.corpus.alphabet.name])
    require(format == "paf" or not cs, "--cs is a tag of PAF only")
    require(format != "sam" or details.corpus.alphabet.has_strands, "SAM is for DNA")
    require(not details.corpus.is_translated or format == "blast6", "a translated search is written as blast6 only")
    require(format != "segments" or not gapped, "segments need an ungapped search")
    write_text(path, paf.lines(details, cs) if format == "paf" else _WRITERS[format](details))

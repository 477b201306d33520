"""Choose an output format and write it."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from gpulsh.errors import require
from gpulsh.options.declared import check_choice
from gpulsh.options.search import FORMATS
from gpulsh.output import axt, blast6, maf, paf, psl, sam, segments
from gpulsh.output.details import Details
from gpulsh.runtime.writing import PathLike, Text, extension_of, write_text
from gpulsh.sequence.corpus import Corpus

_EXTENSIONS = {name: name for name in FORMATS} | {"m8": "blast6", "b6": "blast6", "seg": "segments"}
_USUAL = {"dna": "paf", "protein": "blast6"}


def named_format(path: PathLike | None, format: str | None) -> str | None:
    """The format that was asked for, or else the one that the extension implies."""
    if format is not None:
        check_choice("--format", format, FORMATS)
    return format or _EXTENSIONS.get(extension_of(path))


def implied_format(format: str | None, *options: tuple[bool, str, str]) -> str | None:
    """Return the format, or else that of the first given option. Refuse an option of another format.

    Each option is whether it was given, the start of its error, and its format.
    """
    for is_given, option, its_format in options:
        if is_given:
            format = format or its_format
            require(format == its_format, f"{option} only")
    return format


class Style(NamedTuple):
    """A format, if one is named, and the options that belong to one format each."""

    format: str | None = None
    cs: bool = False
    columns: str | Iterable[str] | None = None
    whole_queries: bool = False
    eqx: bool = False

    def settled(self, path: PathLike | None) -> "Style":
        """Return the style with the format that the path or an option implies."""
        format = implied_format(
            named_format(path, self.format),
            (self.cs, "--cs is a tag of PAF", "paf"),
            (self.columns is not None, "--columns are those of blast6", "blast6"),
            (self.whole_queries, "--whole-queries is for SAM", "sam"),
            (self.eqx, "--eqx is for SAM", "sam"),
        )
        return self._replace(format=format, columns=None if self.columns is None else blast6.field_names(self.columns))

    def check_inputs(self, corpus: Corpus) -> None:
        """Refuse the inputs that the format cannot hold."""
        require(self.format != "sam" or corpus.alphabet.has_strands, "SAM is for DNA")
        require(
            not corpus.is_translated or self.format in (None, "blast6"), "a translated search is written as blast6 only"
        )
        if self.format == "sam":
            sam.check_inputs(corpus, self.whole_queries)


def write_alignments(
    details: Details, path: PathLike | None, style: Style, gapped: bool, soft_clips: bool = False
) -> None:
    """Write a file, or standard output. `soft_clips` is for SAM's primary lines, as callers of variants need."""
    style = style.settled(path)
    style.check_inputs(details.corpus)
    format = style.format or _USUAL[details.corpus.alphabet.name]
    require(format != "segments" or not gapped, "segments need an ungapped search")
    writers: dict[str, Callable[[Details], Iterator[Text]]] = {
        "paf": partial(paf.lines, cs=style.cs),
        "sam": partial(sam.lines, whole_queries=style.whole_queries, eqx=style.eqx, soft_clips=soft_clips),
        "blast6": partial(blast6.lines, columns=style.columns),
        "maf": maf.lines,
        "axt": axt.lines,
        "psl": psl.lines,
        "segments": segments.lines,
    }
    write_text(path, writers[format](details), details.threads)

"""The genomes of an alignment, under names that readers of MAF can split from those of their records."""

import logging
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

from gpulsh.distance.genomes import file_names
from gpulsh.errors import GpulshError, require
from gpulsh.runtime.reading import label_of, read_text
from gpulsh.runtime.writing import PathLike
from gpulsh.sequence.reader import Source, describe, path_of

log = logging.getLogger("gpulsh")
Genomes: TypeAlias = Iterable[PathLike] | Mapping[str, Source]
"""Paths; or names, each with a path or with its records."""

_UNFIT = re.compile(r"[^\w+|-]")  # in a genome's name, in MAF, Newick or a file's name
_SHOWN = 3


class Genome(NamedTuple):
    name: str
    source: Source


def plain_name(name: str) -> str:
    return _UNFIT.sub("_", name)


def listed_in(path: str) -> list[tuple[str | None, Source]]:
    """Read a list of genomes. A relative path counts from here, or else from the list's folder."""
    listed: list[tuple[str | None, Source]] = []
    for line in filter(None, map(str.strip, read_text(path).splitlines())):
        if not line.startswith("#"):
            name, _, file = line.rpartition("\t")
            beside = Path(path).parent / file
            listed.append((name.strip() or None, str(beside) if beside.exists() and not os.path.exists(file) else file))
    require(listed, f"{label_of(path)}: lists no genome")
    return listed


def named_genomes(genomes: Genomes, from_file: str | None) -> list[Genome]:
    given: list[tuple[str | None, Source]]
    if isinstance(genomes, Mapping):
        given = [(name, _as_source(name, source)) for name, source in genomes.items()]
    else:
        given = [(None, source) for source in ([genomes] if isinstance(genomes, str | os.PathLike) else genomes)]
    given += listed_in(from_file) if from_file else []
    require(len(given) > 1, "give a reference and at least one more genome")
    require(path_of(given[0][1]) != "-", "the reference is read once for each genome, and must be a file")
    for _, source in given:
        if (path := path_of(source)) not in (None, "-") and not os.path.exists(path or ""):
            raise GpulshError(f"{path}: No such file or directory")
    wanted = [name or own for (name, _), own in zip(given, file_names([source for _, source in given]))]
    names = list(map(plain_name, wanted))
    if changed := [f"{old} is {new}" for old, new in zip(wanted, names) if old != new]:
        shown = ", ".join(changed[:_SHOWN]) + ", ..." * (len(changed) > _SHOWN)
        log.info(f"readers of MAF split a row's name at a dot, so {shown} (--from-file can name the genomes)")
    places: dict[str, str] = {}
    for name, (_, source) in zip(names, given):
        if name in places:
            remedy = "give each its own name in a list for --from-file"
            raise GpulshError(f"two genomes are named '{name}': {places[name]} and {describe(source)}; {remedy}")
        places[name] = describe(source)
    return [Genome(name, source) for name, (_, source) in zip(names, given)]


def _as_source(name: str, source: Source) -> Source:
    """Return what a genome is read from. A text of letters that names no file is the genome's one record."""
    if isinstance(source, bytes) or (isinstance(source, str) and source.isalpha() and not os.path.exists(source)):
        return {name: source}
    return source

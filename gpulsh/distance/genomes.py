"""Inputs as named genomes: one a file, or one a record."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

from gpulsh.errors import GpulshError
from gpulsh.options.distance import DistanceOptions
from gpulsh.sequence import reader
from gpulsh.sequence.alphabet import PROTEIN, guess_alphabet
from gpulsh.sequence.records import Event, Header

Genomes: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | Mapping[str, str | bytes]
"""Paths, or names with their sequences."""


class Genome(NamedTuple):
    name: str
    label: str
    events: Iterator[Event]  # to be used up before the next genome is taken


def sources_of(genomes: Genomes) -> list[reader.Source]:
    return [genomes] if isinstance(genomes, str | os.PathLike | Mapping) else list(genomes)


def file_names(sources: list[reader.Source]) -> list[str]:
    """A file's stem, after as many of its folders as tell it from other files of that stem."""
    paths = [reader.path_of(source) or "" for source in sources]
    names = [reader.stem_of(path) for path in paths]
    folders = [list(Path(path).absolute().parent.parts[1:]) for path in paths]
    while True:
        counts = Counter(names)
        clashing = [i for i, name in enumerate(names) if counts[name] > 1 and folders[i]]
        if not clashing:
            return names
        for i in clashing:
            names[i] = f"{folders[i].pop()}/{names[i]}"


def read_genomes(source: reader.Source, name: str, options: DistanceOptions) -> Iterator[Genome]:
    """Yield the genomes of one input. `name` is the genome's, if the file is one."""
    path = reader.path_of(source)
    label = reader.describe(source)
    if path is not None and not options.per_record:
        yield Genome(name, label, reader.read(source))
        return
    current = Header("", "")

    def record_of(event: Event) -> Header:
        nonlocal current
        current = event if isinstance(event, Header) else current
        return current

    unique = reader.UniqueNames(label, "number" if options.number_duplicates else "refuse")
    for header, events in itertools.groupby(reader.read(source), record_of):
        yield Genome(unique.add(header), f"{label}, {header.place}", events)


def check_names(named: Iterable[tuple[str, str]]) -> None:
    """Takes each genome's name and where it came from."""
    places: dict[str, str] = {}
    for name, place in named:
        if name in places:
            raise GpulshError(f"two genomes are named '{name}': {places[name]} and {place}; rename one")
        places[name] = place


def joined_letters(genome: Genome, size: int) -> Iterator[tuple[bytes, bool]]:
    """Blocks of about `size` letters with a 0 byte before each record, and whether they are sequencing reads."""
    parts = []
    held = 0
    is_read = False
    for event in itertools.chain(genome.events, [None]):
        if isinstance(event, Header):
            is_read, event = event.is_read, b"\0"
        if event is not None:
            parts.append(event)
            held += len(event)
        if held >= size or event is None:
            yield b"".join(parts), is_read
            parts, held = [], 0


def refuse_protein(genome: Genome, letters: bytes) -> None:
    if guess_alphabet(letters[:10_000]) is PROTEIN:
        raise GpulshError(f"{genome.label}: is protein, and distances are for DNA")

"""A library that the user brings: consensuses in FASTA, named `name#class/family` as RepeatMasker has them."""

import logging
from collections import Counter
from typing import NamedTuple

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array
from gpulsh.sequence import reader
from gpulsh.sequence.alphabet import CODE_MASK, DNA, alphabets_of
from gpulsh.sequence.records import Header

UNCLASSIFIED = "Unknown"
log = logging.getLogger("gpulsh")


class Library(NamedTuple):
    codes: list[Array]  # an ambiguous base is N
    names: list[str] | None = None  # None for one that was discovered, whose families are numbered at the end
    classes: list[str] | None = None
    letters: list[str] | None = None  # as they came, in upper case


def _numbered(names: list[str], label: str) -> list[str]:
    """Add _2, _3 and so on to a name that repeats."""
    taken, seen, unique = set(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name}_{seen[name]}" in taken:
            seen[name] += 1
        unique.append(f"{name}_{seen[name]}" if seen[name] > 1 else name)
    if count := sum(old != new for old, new in zip(names, unique)):
        log.warning(f"{label}: {count:,} names repeat an earlier one, and get a number")
    return unique


def read_library(source: reader.Source) -> Library:
    label = reader.describe(source)
    titles: list[str] = []
    texts: list[bytearray] = []
    for event in reader.read(source, 1):
        if isinstance(event, Header):
            titles.append(event.name)
            texts.append(bytearray())
        else:
            texts[-1] += event
    if alphabets_of([b"".join(text[:1000] for text in texts)], "auto") != [DNA]:
        raise GpulshError(f"{label}: is protein, and a library has the DNA of each consensus")
    names, _, classes = zip(*(title.partition("#") for title in titles)) if titles else ((), (), ())
    return Library(
        [np.frombuffer(text.translate(DNA.encoding), np.uint8) & CODE_MASK for text in texts],
        _numbered([name or "unnamed" for name in names], label),
        [each or UNCLASSIFIED for each in classes],
        [text.decode().upper() for text in texts],
    )

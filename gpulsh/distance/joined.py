"""All genomes as one record, with separators of their own between contigs and reads, and in place of N."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.distance.genomes import Genome, check_names, joined_letters, refuse_protein
from gpulsh.options.machine import Machine
from gpulsh.runtime.intervals import NOWHERE, merged, runs_of
from gpulsh.runtime.jit import Array
from gpulsh.sequence.alphabet import DNA
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.records import Header
from gpulsh.sequence.side import PADDING, append_letters, encode_side, new_buffer

_BLOCK = 1 << 20


class Joined(NamedTuple):
    corpus: Corpus
    names: list[str]
    starts: Array  # of each genome in the codes
    sizes: Array  # with the separators
    bases: Array  # without
    are_reads: Array
    contigs: Array  # the intervals between separators; of reads, one interval for all


def join_genomes(genomes: Iterable[Genome], machine: Machine) -> Joined:
    named: list[tuple[str, str]] = []
    starts, bases, are_reads, contigs = [], [], [], [NOWHERE]
    end = PADDING

    def events() -> Iterator[Header | bytes]:
        nonlocal end
        yield Header("all", "")
        for genome in genomes:
            named.append((genome.name, genome.label))
            starts.append(end)
            bases.append(0)
            are_reads.append(False)
            for letters, is_read in joined_letters(genome, _BLOCK):
                if end == starts[-1]:
                    refuse_protein(genome, letters)
                letters = letters.replace(b"N", b"\0").replace(b"n", b"\0")  # a run of N must not be cut out
                runs = np.array([[0, len(letters)]]) if is_read else runs_of(np.frombuffer(letters, np.uint8) != 0)
                contigs.append(end + runs)
                bases[-1] += len(letters) - letters.count(0)
                are_reads[-1] |= is_read
                end += len(letters)
                yield letters

    buffer = new_buffer()
    unencoded = append_letters(buffer, events(), "the genomes", machine.memory_bytes, copies=2)
    side = encode_side(unencoded, DNA, machine.thread_count)
    check_names(named)
    return Joined(
        Corpus.of(buffer, side, side, "both"),
        [name for name, _ in named],
        np.array(starts, np.int64),
        np.diff([*starts, end]),
        np.array(bases, np.int64),
        np.array(are_reads),
        merged(np.concatenate(contigs)),
    )

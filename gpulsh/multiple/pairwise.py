"""Chain one genome to the reference, one to one, or take its chains from the folder that keeps them."""

import logging
import re
import zlib
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from gpulsh.chaining.blocks import aligned_of, placed_of, unequal_columns
from gpulsh.chaining.chain_file import read_chain_file
from gpulsh.chaining.result import chain_set_of
from gpulsh.chaining.run import chain_job, job_for
from gpulsh.errors import GpulshError
from gpulsh.multiple.genomes import Genome
from gpulsh.options.align import ALIGN_KEYWORDS
from gpulsh.options.chain import ChainOptions
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.output.chains import ChainSet, Records
from gpulsh.runtime.addresses import address_of
from gpulsh.runtime.intervals import between, covered, doubly_covered
from gpulsh.runtime.reading import first_text
from gpulsh.runtime.report import Report
from gpulsh.runtime.writing import write_text
from gpulsh.searching import stages
from gpulsh.sequence.corpus import Corpus

log = logging.getLogger("gpulsh")
_FORMAT = b"#gpulsh-chains 1"  # a comment, which any reader of chains passes over
_STAMP = re.compile(rb"#gpulsh-chains \d+ .*\n")
_LEAST_IDENTITY = 0.5  # of chains from elsewhere; those of other sequences have a quarter


def _stamp(corpus: Corpus, search: SearchOptions) -> bytes:
    """Return the line that says which sequences and options some chains were made from."""
    target, query = (
        zlib.crc32(corpus.codes[side.start : side.end].data, zlib.crc32(side.stored.data)) for side in corpus.sides
    )
    options = repr([asdict(search)[name] for name in ALIGN_KEYWORDS]).encode()
    return b"%s %08x %08x %08x\n" % (_FORMAT, target, query, zlib.crc32(options))


def _on_genomes(chains: ChainSet, corpus: Corpus) -> ChainSet | None:
    """Number the chains' records as the genomes do; None if these lack one."""
    rows = chains.rows.copy()
    for role, records, side in (("target", chains.targets, corpus.target), ("query", chains.queries, corpus.query)):
        numbers = {record: number for number, record in enumerate(zip(side.names, side.lengths.tolist()))}
        found = np.array([numbers.get(record, -1) for record in zip(records.names, records.lengths.tolist())], np.int64)
        if (found < 0).any():
            return None
        rows[role] = found[rows[role]]
    targets, queries = (Records(side.names, side.lengths) for side in corpus.sides)
    return replace(chains, targets=targets, queries=queries, rows=rows)


def _fits(chains: ChainSet, corpus: Corpus) -> bool:
    """True if the chains align no base twice, and align what is alike."""
    blocks, rows = chains.blocks, chains.rows[chains.owners]
    starts = chains.forward_starts
    for side, records, offsets in ((corpus.target, rows["target"], blocks["t"]), (corpus.query, rows["query"], starts)):
        firsts = address_of(records, offsets)
        spans = between(firsts, firsts + blocks["length"])
        if len(doubly_covered(spans)) or (covered(spans, side.stored) < blocks["length"]).any():
            return False
    corpus.fill_reverse()
    unequal = unequal_columns(corpus.codes, aligned_of(placed_of(corpus, chains)))
    return bool(unequal.sum() <= (1 - _LEAST_IDENTITY) * blocks["length"].sum())


def _kept_chains(path: Path, stamp: bytes, corpus: Corpus) -> ChainSet | None:
    if not path.exists():
        return None
    try:
        own = _STAMP.match(first_text(str(path)))
        chains = None if own and own[0] != stamp else _on_genomes(read_chain_file(str(path)), corpus)
    except GpulshError:
        chains = None
    if chains and (own or _fits(chains, corpus)):
        return chains
    log.info(f"{path}: does not fit these genomes and options, and is made again")
    return None


def chains_of(
    reference: Genome, genome: Genome, folder: str | None, search: SearchOptions, machine: Machine, report: Report
) -> tuple[Corpus, ChainSet]:
    corpus, budget = stages.read(reference.source, genome.source, search, machine, report)
    path, stamp = Path(folder or "", f"{genome.name}.chain.gz"), _stamp(corpus, search) if folder else b""
    if folder and (chains := _kept_chains(path, stamp, corpus)):
        report.count("chains_reused", 1)
        return corpus, chains
    chains = chain_set_of(chain_job(job_for(corpus, budget, ChainOptions(keep="one-to-one"), search, machine, report)))
    if folder:
        write_text(path, [stamp, *chains.lines(machine.thread_count)], machine.thread_count)
    return corpus, chains

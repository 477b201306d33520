"""SAM: 1-based, with the query's letters as they align to the target's forward strand, and the rest clipped."""

import itertools
import logging
import re
from collections.abc import Iterator

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.extend import measure
from gpulsh.output.details import Details, Row
from gpulsh.runtime.jit import Array
from gpulsh.sequence.alphabet import reverse_complement
from gpulsh.sequence.corpus import Corpus
from gpulsh.version import __version__

log = logging.getLogger("gpulsh")

_UNMAPPED = 4
_MINUS = 16
_SECONDARY = 256
_SUPPLEMENTARY = 2048
_LONGEST_NAME = 254  # bytes, of a query
_LONGEST_OP = 2**28 - 1
_HIGHEST_TAG = 2**32 - 1
_MOST_PARTS = 100  # that an SA tag lists, the best first; a chromosome has so many that all would fill the disk
_OP = re.compile(r"(\d+)(\D)")
_FROWNED_ON = re.compile(
    r"""^[*=]|[\\,"'`()\[\]{}<>]"""
)  # in a target's name, by the specification; samtools reads them


def check_inputs(corpus: Corpus, whole_queries: bool = False) -> None:
    """Refuse what SAM cannot hold."""
    remedy = "rename it, or write PAF"
    for name in corpus.query.names:
        if name.startswith("@") or len(name.encode(errors="replace")) > _LONGEST_NAME:
            rule = f"a query's name in SAM cannot start with @ or have more than {_LONGEST_NAME} characters"
            raise GpulshError(f"{corpus.query.label}, record '{name[:40]}': {rule}; {remedy}")
    for name in corpus.target.names:
        if name.startswith(("*", "=")):
            rule = "a target's name in SAM cannot start with * or ="
            raise GpulshError(f"{corpus.target.label}, record '{name[:40]}': {rule}; {remedy}")
    if whole_queries and corpus.query.lengths.max(initial=0) > _LONGEST_OP:
        rule = f"SAM cannot soft-clip more than {_LONGEST_OP:,} bases"
        raise GpulshError(f"{corpus.query.label}: {rule}; leave out --whole-queries")


def header(corpus: Corpus) -> Iterator[str]:
    """SAM has no empty targets, and nothing aligns to one."""
    yield "@HD\tVN:1.0\tSO:unsorted\n"
    for name, length in zip(corpus.target.names, corpus.target.lengths.tolist()):
        if length:
            yield f"@SQ\tSN:{name}\tLN:{length}\n"


def _cigar(row: Row, ops: list[tuple[int, str]], clip: str) -> str:
    """Spell a row's CIGAR. A longer op than SAM can hold is written as several."""
    texts = []
    for length, kind in [(row.strand_start, clip), *ops, (row.query_length - row.strand_end, clip)]:
        whole, rest = divmod(length, _LONGEST_OP)
        texts.append(f"{_LONGEST_OP}{kind}" * whole + f"{rest}{kind}" * (rest > 0))
    return "".join(texts)


def _flags(details: Details, queries: Array) -> Array:
    """Return each row's flag. A query's best alignment is its primary line."""
    flags = np.where(details.columns["primary"], _SUPPLEMENTARY, _SECONDARY)
    order = np.lexsort((-details.columns["score"], queries))
    flags[order[np.unique(queries[order], return_index=True)[1]]] = 0
    return flags


def _split_parts(details: Details, queries: Array, flags: Array) -> dict[int, dict[int, str]]:
    """Return for each query that aligns in several parts, by row, how an SA tag gives each, with its gaps summed."""
    is_part = flags != _SECONDARY
    chosen = np.flatnonzero(is_part & (np.bincount(queries, is_part)[queries] > 1))
    chosen = chosen[np.argsort(-details.columns["score"][chosen], kind="stable")]
    parts: dict[int, dict[int, str]] = {}
    for number, row in zip(chosen.tolist(), details.take(chosen).rows()):
        of_query = parts.setdefault(queries[number], {})
        in_target = row.target_end - row.target_start
        in_query = row.query_end - row.query_start
        paired = min(in_target, in_query)
        cigar = _cigar(row, [(paired, "M"), (in_query - paired, "I"), (in_target - paired, "D")], "S")
        mapq = details.columns["mapq"][number]
        edits = row.length - row.matches
        of_query[number] = f"{row.target},{row.target_start + 1},{row.strand},{cigar},{mapq},{edits};"
    return parts


def _qualities(corpus: Corpus, query: int) -> str:
    return corpus.query.qualities[query] if corpus.query.qualities else ""


def _unmapped(corpus: Corpus, queries: range) -> Iterator[str]:
    for query in queries:
        letters = corpus.letters_of(corpus.query, query).upper() or "*"
        qualities = _qualities(corpus, query) or "*"
        yield f"{corpus.query.names[query]}\t{_UNMAPPED}\t*\t0\t0\t*\t*\t0\t0\t{letters}\t{qualities}\n"


def _alignments(details: Details, eqx: bool) -> Iterator[tuple[Row, list[tuple[int, str]], str]]:
    """Yield each row with its ops, and the query's letters."""
    for chunk in details.chunks():
        texts = measure.gapped_letters(chunk.corpus, chunk.hits)
        cigars = measure.cigars(chunk.corpus, chunk.hits) if eqx else []
        for i, row in enumerate(chunk.rows()):
            ops = (
                [(int(size), kind) for size, kind in _OP.findall(cigars[i])]
                if eqx
                else measure.plain_ops(chunk.hits, i)
            )
            yield row, ops, texts[i][1].replace("-", "")


def lines(details: Details, whole_queries: bool = False, eqx: bool = False, soft_clips: bool = False) -> Iterator[str]:
    """Yield the file's lines. `eqx` writes = and X for M.

    With `soft_clips`, a primary line has its whole query, if BAM can hold that, and names all its other parts. With
    `whole_queries` it has too, and a query without an alignment has an unmapped line.
    """
    corpus = details.corpus
    queries = details.records[1]
    if odd := next(filter(_FROWNED_ON.search, corpus.target.names), None):
        log.warning(f"strict readers of SAM refuse the target's name {odd}; samtools reads it")
    yield from header(corpus)
    yield f"@PG\tID:gpulsh\tPN:gpulsh\tVN:{__version__}\n"
    flags = _flags(details, queries)
    parts = _split_parts(details, queries, flags)
    next_query = 0
    for number, (row, ops, letters) in enumerate(_alignments(details, eqx)):
        query, flag = int(queries[number]), int(flags[number])
        qualities = _qualities(corpus, query)
        is_whole = not flag and (whole_queries or (soft_clips and row.query_length <= _LONGEST_OP))
        if whole_queries:
            yield from _unmapped(corpus, range(next_query, query))
            next_query = query + 1
        if is_whole:
            letters = corpus.letters_of(corpus.query, query)
            letters = reverse_complement(letters) if row.strand == "-" else letters
        else:
            qualities = qualities[row.query_start : row.query_end]
        tags = f"NM:i:{row.length - row.matches}\tAS:i:{min(row.score, _HIGHEST_TAG)}"
        if flag != _SECONDARY and query in parts:
            listed = itertools.islice(parts[query].items(), None if soft_clips and not flag else _MOST_PARTS + 1)
            tags += "\tSA:Z:" + "".join(text for other, text in listed if other != number)
        if row.strand == "-":
            flag |= _MINUS
            qualities = qualities[::-1]
        place = f"{row.target}\t{row.target_start + 1}\t{details.columns['mapq'][number]}"
        cigar = _cigar(row, ops, "S" if is_whole else "H")
        yield f"{row.query}\t{flag}\t{place}\t{cigar}\t*\t0\t0\t{letters.upper()}\t{qualities or '*'}\t{tags}\n"
    if whole_queries:
        yield from _unmapped(corpus, range(next_query, len(corpus.query.names)))

"""Take out of a gene the gap at which a chain changes from one copy in tandem to the next.

If a gene was doubled, a chain aligns its start to the first copy and its end to the second, with the change wherever a
chance variant puts it. The gene would then stretch over both. So its bases on one side of the gap are aligned again, on
the other side's diagonal, and that is taken if it is about as good.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpulsh.lifting.letters import Genome, Strand
from gpulsh.output.chains import BLOCK, ChainSet
from gpulsh.runtime.jit import Array
from gpulsh.sequence.corpus import Corpus

_LEAST_UNIT = 100  # bases, of a unit that could hold a gene
_WORD = 16  # bases that pin the new path
_DRIFT = 400  # bases by which a word may lie off the last one's diagonal; an Alu is shorter
_LONGEST_WITHOUT = 500  # bases without a word, after which there is no copy
_SIGMAS = 3  # the change was put where chance favoured the old path most

Block = tuple[int, int, int]  # its starts along the two strands, and its length


class _Edit(NamedTuple):
    first: int  # the blocks from it up to `end` are replaced
    end: int
    blocks: list[Block]


def _equal(old: str, new: str) -> Array:
    return np.frombuffer(old.encode(), np.uint8) == np.frombuffer(new.encode(), np.uint8)


def _followed(old: str, new: str) -> list[Block] | None:
    """Align all of `old` to the start of `new`, by the words that they share; None if it has no copy there."""
    blocks: list[Block] = []
    start = pinned = shift = 0
    for at in range(_WORD // 2, len(old) - _WORD + 1, _WORD // 2):
        word = old[at : at + _WORD]
        if new.startswith(word, at + shift):
            pinned = at
        elif at - pinned > _LONGEST_WITHOUT:
            return None
        elif (found := new.find(word, max(at + shift - _DRIFT, pinned + shift + 1), at + shift + _DRIFT)) >= 0:
            skipped = max(shift - (found - at), 0)
            room = at - skipped - pinned
            before = _equal(old[pinned : pinned + room], new[pinned + shift :][:room])
            after = _equal(old[at - room : at], new[found - room : found])
            cut = pinned + 1 + int(np.argmax(np.cumsum(before.astype(np.int64) - after)))
            blocks.append((start, start + shift, cut - start))
            start, pinned, shift = cut + skipped, at, found - at
    return [*blocks, (start, start + shift, len(old) - start)] if len(old) + shift <= len(new) else None


def _mismatches(old: Strand, new: Strand, blocks: list[Block]) -> int:
    return sum(int((~_equal(old.read(t, t + length), new.read(q, q + length))).sum()) for t, q, length in blocks)


def _mirrored(blocks: list[Block]) -> list[Block]:
    return [(-t - length, -q - length, length) for t, q, length in reversed(blocks)]


def _moved_right(old: Strand, new: Strand, blocks: list[Block], reach: int) -> list[Block] | None:
    """Let the first of these blocks go on for `reach` bases of the old genome, in the place of the later ones."""
    t, q, length = blocks[0]
    t_end, q_end = t + length, q + length
    followed = _followed(old.read(t_end, t_end + reach), new.read(q_end, q_end + reach + reach // 4 + _DRIFT))
    if not followed:
        return None
    path = [(t_end + down, q_end + along, size) for down, along, size in followed]
    t_end, q_end = path[-1][0] + path[-1][2], path[-1][1] + path[-1][2]
    taken = [min(max(t_end - down, q_end - along, 0), size) for down, along, size in blocks[1:]]
    rest = [(down + cut, along + cut, size - cut) for (down, along, size), cut in zip(blocks[1:], taken) if cut < size]
    replaced = [(down, along, cut) for (down, along, _), cut in zip(blocks[1:], taken)]
    own, former = _mismatches(old, new, path), _mismatches(old, new, replaced)
    is_as_good = own - former <= _SIGMAS * np.sqrt(own + former + 1)
    if not rest or not is_as_good or 2 * own > reach:
        return None
    return [(t, q, length + path[0][2]), *path[1:], *rest]


def _edits(chains: ChainSet, genes: Array, corpus: Corpus) -> Iterator[_Edit]:
    genomes = Genome(corpus, corpus.target), Genome(corpus, corpus.query)
    dt, dq = chains.gaps_before
    keys = chains.target_addresses
    gaps = np.flatnonzero(np.abs(dt - dq) >= _LEAST_UNIT)
    sizes, owners = np.abs(dt - dq)[gaps], chains.owners[gaps]

    def gene_around(places: Array) -> Array:
        """Return the bases of a gene before and after each place, or 0 and 0."""
        spans = genes[np.searchsorted(genes[:, 1], places, "right").clip(max=len(genes) - 1)]
        reaches = np.stack([places - spans[:, 0], spans[:, 1] - places], axis=1)
        return reaches * (reaches.min(axis=1, keepdims=True) > 0)

    rights, lefts = gene_around(keys[gaps] - dt[gaps])[:, 1], gene_around(keys[gaps])[:, 0]
    done = 0
    for gap, size, owner, left, right in zip(*(each.tolist() for each in (gaps, sizes, owners, lefts, rights))):
        row = chains.rows[owner]
        for reach, is_left in sorted([(left, True), (right, False)]):
            if not 0 < reach < size or gap <= done:
                continue
            own = chains.blocks["t"][row["first_block"] : row["first_block"] + row["block_count"]]
            edge = chains.blocks["t"][gap] + (-dt[gap] - 2 * reach - _DRIFT if is_left else 2 * reach + _DRIFT)
            far = int(row["first_block"] + np.searchsorted(own, edge))
            first, end = (max(far - 1, int(row["first_block"]), done), gap + 1) if is_left else (gap - 1, far)
            origin = int(chains.queries.lengths[row["query"]] * row["minus"])
            blocks = [(t, q - origin, length) for t, q, length in chains.blocks[first:end].tolist()]
            old = Strand(genomes[0], genomes[0].numbers[chains.targets.names[row["target"]]], is_left)
            new = Strand(
                genomes[1], genomes[1].numbers[chains.queries.names[row["query"]]], bool(row["minus"]) != is_left
            )
            if moved := _moved_right(old, new, _mirrored(blocks) if is_left else blocks, reach):
                yield _Edit(
                    first, end, [(t, q + origin, size) for t, q, size in (_mirrored(moved) if is_left else moved)]
                )
                done = end
                break


def without_tandem_gaps(chains: ChainSet, genes: Array, corpus: Corpus) -> ChainSet:
    """Return the chains with those gaps moved out.

    `genes` are the sorted intervals that genes span, as addresses by the chains' records.
    """
    edits = list(_edits(chains, genes, corpus)) if len(genes) else []
    if not edits:
        return chains
    rows, owners, parts, done = chains.rows.copy(), chains.owners, [], 0
    for first, end, blocks in edits:
        parts += [chains.blocks[done:first], np.array(blocks, BLOCK)]
        rows["block_count"][owners[first]] += len(blocks) - (end - first)
        done = end
    rows["first_block"] = np.cumsum(rows["block_count"]) - rows["block_count"]
    return replace(chains, rows=rows, blocks=np.concatenate([*parts, chains.blocks[done:]]))

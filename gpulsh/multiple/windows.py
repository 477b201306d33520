"""Align all genomes within one window of the reference. Windows are independent of each other."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpulsh.multiple.guide import Join
from gpulsh.multiple.pair_model import Tables, paired_columns
from gpulsh.multiple.pins import pins_of
from gpulsh.multiple.profiles import Profile, evolve, woven
from gpulsh.multiple.tracks import Excerpt, Track
from gpulsh.runtime.intervals import between, covered, runs_of
from gpulsh.runtime.jit import Array

GAP = ord("-")
WINDOW = 20_000  # bases of the reference
_CUT_ROOM = 2000  # bases in which the best place for a cut is sought
_CUT_FLANK = 16  # columns to each side of a cut that should have no gap
_MOST_JUDGES = 16  # genomes that choose the cuts
_LONGEST_PRIVATE = 500  # columns; a longer insertion of one genome alone is left out, and parts two blocks
_own = threading.local()


class Window(NamedTuple):
    letters: Array  # by genome and column
    edges: Array  # the first column of each block, and then the number of all
    starts: Array  # by genome and block: where its letters start in its track


def cut_near(tracks: Sequence[Track], place: int) -> int:
    """Return the place of the reference, at or after this one, that most genomes align far from any gap."""
    places, depths = place + np.arange(_CUT_ROOM), np.zeros(_CUT_ROOM, np.int64)
    for track in tracks[1 :: -(-len(tracks) // _MOST_JUDGES)]:
        blocks = track.blocks_around(place, place + _CUT_ROOM)
        if len(blocks):
            own = blocks[np.maximum(np.searchsorted(blocks["t"], places, "right") - 1, 0)]
            depths += np.minimum(places - own["t"], own["t"] + own["length"] - places).clip(0, _CUT_FLANK)
    return int(places[depths.argmax()])


def _columns_of(excerpts: list[Excerpt], joins: Sequence[Join]) -> tuple[list[Array], int]:
    """Join the profiles up the tree. Return the column of each genome's letters, and the number of columns."""
    if not hasattr(_own, "tables"):
        _own.tables = Tables.new()
    profiles: dict[int, Profile] = {}
    columns: dict[int, Array] = {}  # of each node's own, in its parent
    for node, join in enumerate(joins, len(excerpts)):
        first, second = (
            profiles.pop(child) if child in profiles else Profile.of(excerpts[child]) for child in join[:2]
        )
        evolve(first, join.first_branch)
        evolve(second, join.second_branch)
        pins = pins_of(first, second, len(excerpts[0].letters))
        pairs = paired_columns(first, second, pins, join.first_branch + join.second_branch, _own.tables)
        profiles[node], columns[join.first], columns[join.second] = woven(first, second, pairs)
    ((root, profile),) = profiles.items()
    columns[root] = np.arange(profile.width, dtype=np.int32)
    for node, join in reversed(list(enumerate(joins, len(excerpts)))):
        own = columns.pop(node)
        columns[join.first], columns[join.second] = own[columns[join.first]], own[columns[join.second]]
    return [columns[genome] for genome in range(len(excerpts))], profile.width


def _blocks(tracks: Sequence[Track], excerpts: list[Excerpt], columns: list[Array], width: int) -> Array:
    """Return the intervals of columns in which each genome has one run, and the reference some base."""
    depths = np.zeros(width, np.int32)
    cuts = [np.array([0, width])]
    for track, (start, letters, _), own in zip(tracks, excerpts, columns):
        depths[own] += 1
        firsts = track.runs["start"]
        cuts.append(own[firsts[slice(*np.searchsorted(firsts, [start + 1, start + len(letters)]))] - start])
    depths[columns[0]] += 1
    private = runs_of(depths == 1)
    private = private[private[:, 1] - private[:, 0] > _LONGEST_PRIVATE]
    edges = np.unique(np.concatenate([*cuts, private.ravel()]))
    spans = between(edges[:-1], edges[1:])
    return spans[(np.diff(np.searchsorted(columns[0], edges)) > 0) & (covered(spans, private) == 0)]


def aligned_window(tracks: Sequence[Track], joins: Sequence[Join], start: int, end: int) -> Window:
    excerpts = [track.excerpt(start, end) for track in tracks]
    columns, width = _columns_of(excerpts, joins)
    blocks = _blocks(tracks, excerpts, columns, width)
    edges = np.append(0, np.cumsum(blocks[:, 1] - blocks[:, 0]))
    places = np.full(width, edges[-1])  # of the columns that are kept; the others go to a spare one
    for (first, last), edge in zip(blocks.tolist(), edges.tolist()):
        places[first:last] = np.arange(edge, edge + last - first)
    letters = np.full((len(tracks), edges[-1] + 1), GAP, np.uint8)
    for row, excerpt, own in zip(letters, excerpts, columns):
        row[places[own]] = excerpt.letters
    starts = np.array([excerpt.start + np.searchsorted(own, blocks[:, 0]) for excerpt, own in zip(excerpts, columns)])
    return Window(np.ascontiguousarray(letters[:, :-1]), edges, starts)

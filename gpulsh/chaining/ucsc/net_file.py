"""UCSC's net file, with the fields that its netSyntenic adds. The query is always on the forward strand."""

import itertools
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpulsh.chaining.ucsc.nets import Net
from gpulsh.runtime.addresses import address_of
from gpulsh.runtime.jit import Array


class _Fill(NamedTuple):
    query: int
    minus: int
    t: Array  # the edges of its blocks: start, end, start and so on
    q: Array


def _fill_of(net: Net, i: int) -> _Fill:
    fill, queries = net.fills[i], net.chains.queries
    row = net.chains.rows[fill["chain"]]
    blocks = net.pieces[fill["first_block"] :][: fill["block_count"]]
    t, q = (np.stack([blocks[side], blocks[side] + blocks["length"]], axis=1).ravel() for side in "tq")
    return _Fill(int(row["query"]), int(row["minus"]), t, queries.lengths[row["query"]] - q if row["minus"] else q)


def _doubly_covered(fills: dict[int, _Fill]) -> Callable[[int, int], int]:
    """A function of a query record and a position: how many bases before it the net covers twice or more.

    A fill covers its query range, less those of its gaps in the target.
    """
    places, steps = [np.zeros(1, np.int64)], [np.zeros(1, np.int64)]
    for fill in fills.values():
        is_edge = np.pad(np.repeat(fill.t[2::2] > fill.t[1:-1:2], 2), 1, constant_values=True)
        places.append(address_of(fill.query, np.sort(fill.q[is_edge])))
        steps.append(np.resize([1, -1], len(places[-1])))
    order = np.argsort(np.concatenate(places), kind="stable")
    edges = np.concatenate(places)[order]
    doubled = np.cumsum(np.concatenate(steps)[order]) > 1
    before = np.append(0, np.cumsum(np.diff(edges) * doubled[:-1]))
    return lambda query, position: int(before[np.searchsorted(edges, address_of(query, position))])


def net_lines(net: Net) -> Iterator[str]:
    chains = net.chains
    order = np.argsort(net.fills["start"])
    fills = {i: _fill_of(net, i) for i in order[net.kept[order]].tolist()}
    doubled = _doubly_covered(fills)
    children = defaultdict(list)
    for i in fills:
        children[int(net.fills["parent"][i])].append(i)

    def lines_of(i: int, level: int, parent: _Fill | None, gap: tuple[int, int]) -> Iterator[Any]:
        """Lines, and in the place of each nested fill the iterator of its own."""
        fill = fills[i]
        inner = deque(children[i])
        (low, high) = sorted(fill.q[[0, -1]].tolist())
        where = f"{chains.queries.names[fill.query]} {'+-'[fill.minus]}"
        kind = (
            "top"
            if not parent
            else "nonSyn"
            if parent.query != fill.query
            else "inv"
            if parent.minus != fill.minus
            else "syn"
        )
        shared = min(high, gap[1]) - max(low, gap[0])
        yield (
            f"{' ' * level}fill {fill.t[0]} {fill.t[-1] - fill.t[0]} {where} {low} {high - low} "
            f"id {chains.rows['id'][net.fills['chain'][i]]} score {net.scores[i]:.0f} ali {net.fills['aligned'][i]} "
            + f"qOver {max(shared, 0)} qFar {max(-shared, 0)} " * (kind in ("syn", "inv"))
            + f"qDup {doubled(fill.query, high) - doubled(fill.query, low)} type {kind}\n"
        )
        for (start, end), (low, high) in zip(
            fill.t[1:-1].reshape(-1, 2).tolist(), np.sort(fill.q[1:-1].reshape(-1, 2)).tolist()
        ):
            if end > start:
                yield f"{' ' * (level + 1)}gap {start} {end - start} {where} {low} {high - low}\n"
            while inner and fills[inner[0]].t[0] < end:
                yield lines_of(inner.popleft(), level + 2, fill, (low, high))

    for target, tops in itertools.groupby(children[-1], lambda i: chains.rows["target"][net.fills["chain"][i]]):
        yield f"net {chains.targets.names[target]} {chains.targets.lengths[target]}\n"
        stack: list[Iterator[Any]] = [(lines_of(i, 1, None, (0, 0)) for i in tops)]
        while stack:
            if (item := next(stack[-1], None)) is None:
                stack.pop()
            elif isinstance(item, str):
                yield item
            else:
                stack.append(item)

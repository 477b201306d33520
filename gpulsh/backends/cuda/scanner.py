"""The steps from seeds to segments and their depth on one GPU."""

import weakref
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import cupy
import numpy as np

from gpulsh.backends.cpu.depth import SpooledSegments
from gpulsh.backends.cpu.segments import assemble
from gpulsh.backends.cuda.launcher import Launcher, allocated, empty, upload, zeros
from gpulsh.backends.cuda.resident import Resident
from gpulsh.backends.interface import SEGMENT, Scan, Storage
from gpulsh.runtime.jit import Array
from gpulsh.runtime.spool import Spool
from gpulsh.sequence.bins import Bins

SEEDS_A_LAUNCH = 1 << 22  # enough to fill a large device many times, and their segments take about 130 MB
_FIELDS = SEGMENT.itemsize // 8


_Runner = Callable[[Callable[[], Any]], Any]  # calls a function on the GPU's thread, or gives None if memory is short


def _count_of(rows: Any) -> int:
    return int(rows.size) // _FIELDS


def to_host(rows: Any) -> Array:
    return rows.get().view(SEGMENT)


class Scanner:
    """Its calls must run on the GPU's thread. Segments are a flat array of int64 there, four for each."""

    def __init__(self, launcher: Launcher, resident: Resident) -> None:
        self.launcher = launcher
        self._launch = launcher.launch
        self._resident = resident

    def segments(self, scan: Scan, seeds: Any) -> Any:
        """Scan sorted seeds. The host does so if one of their diagonals would keep a single thread busy for long."""
        count = seeds.size
        sequences = self._resident.copy_of("codes", scan.codes), self._resident.copy_of("scores", scan.check.scores)
        inputs = *sequences, scan.check.x_drop, scan.check.threshold, scan.cells, scan.flip, seeds, count
        counts = empty(count, np.int64)
        given_up = zeros(1)
        self._launch("scan_diagonals", count, *inputs, False, counts, empty(1, np.int64), given_up)
        if given_up.get()[0]:
            return upload(assemble(scan, seeds.get().view(np.int64)).view(np.int64))
        ends = allocated(cupy.cumsum, counts)
        rows = empty(_FIELDS * int(ends[count - 1 :].get()[0]), np.int64)
        if rows.size:
            self._launch("scan_diagonals", count, *inputs, True, ends, rows, given_up)
        return rows

    def bounds(self, scan: Scan, seeds: Any) -> list[slice]:
        """Cut any number of sorted seeds into runs of whole diagonals, for one launch each."""
        cuts = empty(seeds.size // SEEDS_A_LAUNCH + 1, np.int64)[: -(-seeds.size // SEEDS_A_LAUNCH)]
        self._launch("find_diagonals", cuts.size, seeds, seeds.size, scan.cells, SEEDS_A_LAUNCH, cuts)
        return [slice(*edges) for edges in pairwise(sorted({*cuts.get().tolist(), seeds.size}))]

    def depth(self, tables: Iterator[Any], bins: Bins, sides: range, within: Array | None) -> Array:
        """Count the segments of these tables over each bin, as `Segments.depth` does."""
        layout = upload(bins.starts), upload(bins.firsts), bins.pieces, bins.flip
        marked = zeros(1, np.uint8) if within is None else upload(within.view(np.uint8))
        depth = zeros(bins.size, np.uint32)
        for rows in tables:
            count = _count_of(rows)
            self._launch(
                "add_depth", count, rows, count, *layout, sides.start, sides.stop, marked, within is None, depth
            )
        return depth.get()


class DeviceSegments:
    """`Segments` of which a device keeps only the seeds. Scanning them again takes it less time than a copy would.

    If it lacks the memory for a step, the host does that one.
    """

    def __init__(self, run: _Runner, scanner: Scanner, scan: Scan, storage: Storage, held: list[Any]) -> None:
        """`held` has the array of seeds, and then the runs that `Scanner.bounds` cuts it into."""
        self._run = run
        self._scanner = scanner
        self._scan = scan
        self._storage = storage
        self._held = held
        weakref.finalize(self, scanner.launcher.free_later, held).atexit = False

    def _device_tables(self) -> Iterator[Any]:
        seeds, bounds = self._held
        return (self._scanner.segments(self._scan, seeds[some]) for some in bounds)

    def _table(self, some: slice) -> Array:
        table = self._run(lambda: to_host(self._scanner.segments(self._scan, self._held[0][some])))
        if table is None:
            table = assemble(self._scan, self._run(lambda: self._held[0][some].get().view(np.int64)))
        return table

    def __len__(self) -> int:
        count = self._run(lambda: sum(map(_count_of, self._device_tables())))
        return sum(map(len, self.tables())) if count is None else int(count)

    def tables(self) -> Iterator[Array]:
        return map(self._table, self._held[1])

    def depth(self, bins: Bins, sides: range, within: Array | None = None) -> Array:
        depth = self._run(lambda: self._scanner.depth(self._device_tables(), bins, sides, within))
        if depth is not None:
            return depth
        spool = Spool(self._storage.memory, self._storage.scratch)
        spool.parts += map(spool.keep, self.tables())
        return SpooledSegments(spool, self._storage.threads).depth(bins, sides, within)

"""Share key ranges among GPUs. Each has a thread of its own, and takes as much as it has room for."""

import functools
import logging
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple, TypeVar

import cupy
import numpy as np

from gpulsh.backends import self_test
from gpulsh.backends.cpu.backend import spooled_segments
from gpulsh.backends.cpu.segments import assemble
from gpulsh.backends.cuda.device import Device, Span
from gpulsh.backends.cuda.launcher import DeviceFull, Launcher, upload
from gpulsh.backends.cuda.scanner import DeviceSegments, to_host
from gpulsh.backends.interface import PARTITIONS, Group, Layout, NoGpu, Projection, Scan, Segments, Storage, Task, Work
from gpulsh.backends.ranges import merged_runs, split_partitions
from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array
from gpulsh.runtime.resources import usable_cores
from gpulsh.runtime.spool import SeedSet

T = TypeVar("T")
_REMEDY = "; run `gpulsh doctor`, or use --device cpu"
_LEAST_CUPY = (14, 1)  # before it, a sort that ran out of memory silently gave wrong data
_LEAST_FOR_NVRTC_13 = (7, 5)
_SEEDS_AT_ONCE = 1 << 19  # that the host sends to be scanned; a call then costs less than their merging


class _Ranges:
    """The partitions that no device has taken yet."""

    def __init__(self, sizes: Array, wanted: range, devices: int) -> None:
        self.waiting = [wanted]
        self._sizes = sizes
        self._lock = threading.Lock()
        self._fair_share = -(-int(sizes[wanted.start : wanted.stop].sum()) // devices) + int(sizes.max())

    def take(self, room: int) -> range | None:
        with self._lock:
            if not self.waiting:
                return None
            rest = self.waiting.pop()
            part = next(split_partitions(self._sizes, rest, min(room, self._fair_share)))
            if part.stop < rest.stop:
                self.waiting.append(range(part.stop, rest.stop))
            return part

    def give_back(self, part: range) -> int:
        """Take back a part that ran out of memory.

        Return the room for a next try, which takes fewer windows; or 0 if they are all of one partition.
        """
        with self._lock:
            self.waiting.append(part)
        sizes = self._sizes[part.start : part.stop]
        return int(sizes.sum()) // 2 if np.count_nonzero(sizes) > 1 else 0


class _Job(NamedTuple):
    layout: Layout
    task: Task | None
    group: Group
    bounds: list[tuple[int, int]]  # of the positions of each side
    partitions: range


class CudaBackend:
    """One call at a time, from any thread. The seeds that it holds back are those of one task."""

    seeds_at_once = _SEEDS_AT_ONCE

    def __init__(self, launchers: list[Launcher]) -> None:
        self._threads = {Device(launcher): ThreadPoolExecutor(1) for launcher in launchers}
        self._first = next(iter(self._threads))
        self.description = ", ".join(launcher.name for launcher in launchers)
        self._lock = threading.Lock()
        self._task: Task | None = None
        self._emit: Callable[[Array], None] = lambda _: None

    def seeds(
        self, task: Task, group: Group, partitions: range, emit: Callable[[Array], None], more: bool = False
    ) -> Work:
        with self._lock:
            work = self._find_seeds(self._threads, task, group, partitions, emit)
            if not more:
                self._finish()
        return work

    def _find_seeds(
        self, devices: Iterable[Device], task: Task, group: Group, partitions: range, emit: Callable[[Array], None]
    ) -> Work:
        layout = task.layout
        job = _Job(layout, task, group, [(0, layout.target_end), (layout.query_start, layout.size)], partitions)
        if task is not self._task:
            self._finish()
        self._task = task
        self._emit = emit
        try:
            done = self._share(devices, job, lambda device, *keys: device.seeds(group, *keys, emit))
        except NoGpu:  # the CPU may go on from here, and earlier calls' seeds must not be lost
            self._finish()
            raise
        return Work(*map(sum, zip(*done)))

    def scan(self, scan: Scan, seeds: Array) -> Array:
        segments = self._on_first(lambda: to_host(self._first.scanner.segments(scan, upload(seeds.view(np.uint64)))))
        return assemble(scan, seeds) if segments is None else segments

    def segments(self, task: Task, group: Group, scan: Scan, storage: Storage) -> Segments:
        """One device does it, since a diagonal's seeds must meet. They pass through the host only if it lacks room."""
        seeds = SeedSet(*storage)
        with self._lock:
            self._find_seeds([self._first], task, group, range(PARTITIONS), seeds.add)
            held = self._on_first(lambda: self._first.take_seeds(scan))
            self._finish()
        if held:
            return DeviceSegments(self._on_first, self._first.scanner, scan, storage, held)
        return spooled_segments(self, scan, seeds, storage)

    def _on_first(self, function: Callable[[], T]) -> T | None:
        """Call a function on the first device's thread. Return None if that device lacks the memory."""
        return self._on_each([self._first], lambda _: function()).get(self._first)

    def buckets(self, layout: Layout, projection: Projection, partitions: range) -> Array:
        def on_one(device: Device, spans: list[Span], part: range, _room: int) -> Array:
            return device.sorted_windows(spans[0], part).get()

        with self._lock:
            parts = self._share(
                self._threads, _Job(layout, None, Group(projection), [(0, layout.size)], partitions), on_one
            )
            self._finish()
        return parts[0] if len(parts) == 1 else merged_runs(parts, usable_cores())

    def _finish(self) -> None:
        emit = self._emit
        self._emit = lambda _: None
        self._task = None
        self._on_each(self._threads, lambda device: device.finish(emit))

    def _on_each(self, devices: Iterable[Device], function: Callable[[Device], T]) -> dict[Device, T]:
        """The results of those devices that had the memory."""
        running = {device: self._threads[device].submit(device.launcher.run, function, device) for device in devices}
        results = {}
        wait(running.values())
        for device, future in running.items():
            try:
                results[device] = future.result()
            except DeviceFull:
                continue
            except RuntimeError as problem:  # the base of the runtime's, the driver's and Thrust's errors
                raise GpulshError(f"{device.launcher.name}: {_first_line(problem)}{_REMEDY}") from problem
        return results

    def _share(
        self, devices: Iterable[Device], job: _Job, work: Callable[[Device, list[Span], range, int], T]
    ) -> list[T]:
        """Share the partitions among the devices.

        A part that runs out of memory is tried in halves. A device with no room for one partition drops out.

        So each retry has fewer windows or fewer devices than the one before.
        """
        rooms = self._on_each(devices, lambda device: device.load(job.layout, job.task, job.group))
        spans = self._spans(rooms, job)
        ranges = _Ranges(np.sum([span.sizes for span in spans], axis=0), job.partitions, len(rooms))
        results = []

        def serve(device: Device) -> int:
            room = rooms[device]
            while part := ranges.take(room):
                try:
                    results.append(work(device, spans, part, room))
                    continue
                except DeviceFull:
                    room = ranges.give_back(part)
                    if not room:
                        raise
            return room

        while ranges.waiting and rooms:
            rooms = self._on_each(rooms, serve)
        if ranges.waiting:
            raise NoGpu(f"{self.description} has too little free memory")
        return results

    def _spans(self, devices: Iterable[Device], job: _Job) -> list[Span]:
        """Count the windows of each partition, on the first device that has the memory."""
        for device in devices:
            if counted := self._on_each([device], lambda it: [it.span(*bound) for bound in job.bounds]):
                return counted[device]
        raise NoGpu(f"the sequences do not fit in the memory of {self.description}")


def _first_line(problem: BaseException) -> str:
    return str(problem).strip().partition("\n")[0] or type(problem).__name__


def _check(launcher: Launcher) -> None:
    if launcher.capability < _LEAST_FOR_NVRTC_13 and cupy.cuda.nvrtc.getVersion()[0] >= 13:
        raise NoGpu(f"CUDA 13 cannot compile for {launcher.name}; install gpulsh with its [cuda12] extra instead")
    if not self_test.agrees_with_cpu(CudaBackend([launcher]), self_test.tiny_case()):
        raise NoGpu(
            f"{launcher.name} does not give the CPU's answer; please report this with `gpulsh doctor`", wrong=True
        )


@functools.cache
def open_devices(numbers: tuple[int, ...]) -> CudaBackend:
    """The given devices, or all that are visible. Each must first give the CPU's answer on a tiny case.

    They stay open for the rest of the process.
    """
    if tuple(map(int, cupy.__version__.split(".")[:2])) < _LEAST_CUPY:
        raise NoGpu(f"CuPy {cupy.__version__} is too old; install 14.1 or later")
    try:
        visible = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as problem:
        raise NoGpu(f"CUDA finds no device ({_first_line(problem)}); check CUDA_VISIBLE_DEVICES") from problem
    if not visible or max(numbers, default=0) >= visible:
        raise NoGpu(f"{visible} GPUs are visible, numbered from 0; check CUDA_VISIBLE_DEVICES")
    usable, problems = [], []
    for number in numbers or range(visible):
        try:
            _check(launcher := Launcher(number))
            usable.append(launcher)
        except NoGpu as problem:
            problems.append(problem)
        except GpulshError as problem:
            problems.append(NoGpu(f"CUDA is not usable: {str(problem).removesuffix(_REMEDY)}; see `gpulsh doctor`"))
            problems[-1].__cause__ = problem.__cause__
        except Exception as problem:  # the driver, the runtime and the compiler each have their own exceptions
            problems.append(NoGpu(f"CUDA is not usable ({_first_line(problem)}); `gpulsh doctor` has the details"))
            problems[-1].__cause__ = problem
    if problems and (numbers or not usable or any(problem.wrong for problem in problems)):
        raise problems[0]
    for skipped in problems:
        logging.getLogger("gpulsh").warning(f"leaving out a GPU: {skipped}")
    return CudaBackend(usable)

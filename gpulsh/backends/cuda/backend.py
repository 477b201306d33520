"""Share key ranges among GPUs. Each has a thread of its own, and takes as much as it has room for."""

import logging
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import cupy
import numpy as np

from gpulsh.backends import self_test
from gpulsh.backends.cuda.device import Device, Span
from gpulsh.backends.cuda.launcher import DeviceFull, Launcher
from gpulsh.backends.interface import Group, Layout, NoGpu, Projection, Task, Work
from gpulsh.backends.ranges import split_partitions
from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array

T = TypeVar("T")
_LEAST_CUPY = (14, 1)  # before it, a sort that ran out of memory silently gave wrong data
_LEAST_FOR_NVRTC_13 = (7, 5)


class _Ranges:
    """The partitions that no device has taken yet."""

    def __init__(self, sizes: Array, wanted: range, devices: int) -> None:
        self.waiting, self._sizes, self._lock = [wanted], sizes, threading.Lock()
        self._fair_share = -(-int(sizes[wanted.start : wanted.stop].sum()) // devices) + int(sizes.max())

    def take(self, room: int) -> range | None:
        with self._lock:
            if not self.waiting:
                return None
            rest = self.waiting.pop()
            part = next(split_partitions(self._sizes, rest, min(room, self._fair_share)))
            self.waiting += [range(part.stop, rest.stop)] * (part.stop < rest.stop)
            return part

    def give_back(self, part: range) -> int:
        """Returns the room for a next try."""
        with self._lock:
            self.waiting.append(part)
        return int(self._sizes[part.start : part.stop].sum()) // 2


class CudaBackend:
    def __init__(self, launchers: list[Launcher]) -> None:
        self._threads = {Device(launcher): ThreadPoolExecutor(1, initializer=launcher.use) for launcher in launchers}
        self.description = ", ".join(launcher.name for launcher in launchers)

    def seeds(
        self, task: Task, group: Group, partitions: range, emit: Callable[[Array], None], more: bool = False
    ) -> Work:
        layout = task.layout
        bounds = [(0, layout.target_end), (layout.query_start, layout.size)]
        try:
            done = self._share(
                layout,
                task,
                group,
                bounds,
                partitions,
                lambda device, spans, part: device.seeds(group, spans, part, emit),
            )
        except NoGpu:  # the CPU may go on from here, and earlier calls' seeds must not be lost
            self._on_each(self._threads, lambda device: device.hand_over(emit))
            raise
        if not more:
            self._on_each(self._threads, lambda device: device.hand_over(emit))
        return Work(*map(sum, zip(*done)))

    def buckets(self, layout: Layout, projection: Projection, partitions: range) -> Array:
        parts: list[Array] = self._share(
            layout, None, Group(projection), [(0, layout.size)], partitions,
            lambda device, spans, part: device.sorted_windows(spans[0], part).get(),
        )  # fmt: skip
        return parts[0] if len(parts) == 1 else np.sort(np.concatenate(parts))

    def _on_each(self, devices: Iterable[Device], function: Callable[[Device], T]) -> dict[Device, T]:
        """The results of those devices that had the memory."""
        running, results = {device: self._threads[device].submit(function, device) for device in devices}, {}
        wait(running.values())
        for device, future in running.items():
            try:
                results[device] = future.result()
            except DeviceFull:
                continue
            except RuntimeError as problem:  # the base of the runtime's, the driver's and Thrust's errors
                raise GpulshError(
                    f"{device.launcher.name}: {_first_line(problem)}; run `gpulsh doctor`, or use --device cpu"
                ) from problem
        return results

    def _share(
        self, layout: Layout, task: Task | None, group: Group, bounds: list[tuple[int, int]], wanted: range,
        work: Callable[[Device, list[Span], range], T],
    ) -> list[T]:  # fmt: skip
        """A range that runs out of memory is tried in halves. A device with no room for one partition drops out."""
        rooms, counted = self._on_each(self._threads, lambda device: device.load(layout, task, group)), None
        for device in rooms:
            counted = counted or self._on_each([device], lambda it: [it.span(*bound) for bound in bounds]).get(device)
        if not counted:
            raise NoGpu(f"the sequences do not fit in the memory of {self.description}")
        spans, results = counted, []
        ranges = _Ranges(np.sum([span.sizes for span in spans], axis=0), wanted, len(rooms))

        def serve(device: Device) -> int:
            room = rooms[device]
            while part := ranges.take(room):
                try:
                    results.append(work(device, spans, part))
                    continue
                except DeviceFull:
                    room = ranges.give_back(part)
                    if len(part) == 1:
                        raise
                cupy.get_default_memory_pool().free_all_blocks()
            return room

        while ranges.waiting and rooms:
            rooms = self._on_each(rooms, serve)
        if ranges.waiting:
            raise NoGpu(f"{self.description} has too little free memory")
        return results


def _first_line(problem: BaseException) -> str:
    return str(problem).strip().partition("\n")[0] or type(problem).__name__


def _check(launcher: Launcher) -> None:
    if launcher.capability < _LEAST_FOR_NVRTC_13 and cupy.cuda.nvrtc.getVersion()[0] >= 13:
        raise NoGpu(f"CUDA 13 cannot compile for {launcher.name}; install gpulsh with its [cuda12] extra instead")
    if not self_test.agrees_with_cpu(CudaBackend([launcher]), self_test.tiny_case()):
        raise NoGpu(
            f"{launcher.name} does not give the CPU's answer; please report this with `gpulsh doctor`", wrong=True
        )


def open_devices(numbers: list[int]) -> CudaBackend:
    """The given devices, or all that are visible. Each must first give the CPU's answer on a tiny case."""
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
        except Exception as problem:  # the driver, the runtime and the compiler each have their own exceptions
            problems.append(NoGpu(f"CUDA is not usable ({_first_line(problem)}); `gpulsh doctor` has the details"))
            problems[-1].__cause__ = problem.__cause__ if isinstance(problem, GpulshError) else problem
    if problems and (numbers or not usable or any(problem.wrong for problem in problems)):
        raise problems[0]
    for skipped in problems:
        logging.getLogger("gpulsh").warning(f"leaving out a GPU: {skipped}")
    return CudaBackend(usable)

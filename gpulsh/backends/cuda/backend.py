"""Share key ranges among GPUs."""

import queue
from collections.abc import Callable
from typing import TypeVar

import cupy
import numpy as np

from gpulsh.backends import self_test
from gpulsh.backends.cuda.device import Device, Span
from gpulsh.backends.interface import Layout, NoGpu, Projection, Task, Work
from gpulsh.backends.ranges import split_partitions
from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array
from gpulsh.runtime.workers import run_all

T = TypeVar("T")
SEED_BUFFER = 1 << 21
_LEAST_CUPY = (14, 1)  # before it, a sort that ran out of memory silently gave wrong data


class CudaBackend:
    def __init__(self, devices: list[Device]) -> None:
        self._devices = devices
        self.description = ", ".join(device.name for device in devices)

    def seeds(self, task: Task, projection: Projection, partitions: range, emit: Callable[[Array], None]) -> Work:
        layout = task.layout
        bounds = [(0, layout.target_end), (layout.query_start, layout.size)]
        done = self._share(
            layout, task, projection, bounds, partitions,
            lambda device, spans, part: device.seeds(task, projection, spans, part, emit),
        )  # fmt: skip
        return Work(*map(sum, zip(*done)))

    def buckets(self, layout: Layout, projection: Projection, partitions: range) -> Array:
        parts: list[Array] = self._share(
            layout, None, projection, [(0, layout.size)], partitions,
            lambda device, spans, part: device.sorted_windows(layout, projection, spans[0], part).get(),
        )  # fmt: skip
        return parts[0] if len(parts) == 1 else np.sort(np.concatenate(parts))

    def _share(
        self, layout: Layout, task: Task | None, projection: Projection, bounds: list[tuple[int, int]], wanted: range,
        work: Callable[[Device, list[Span], range], T],
    ) -> list[T]:  # fmt: skip
        """Each device takes key ranges until none is left. A range that runs out of memory is halved."""
        try:
            rooms = []
            for device in self._devices:
                with device.handle:
                    rooms.append(device.room(layout, task))
            with self._devices[0].handle:
                spans = [self._devices[0].span(layout, projection, *bound) for bound in bounds]
        except MemoryError:
            raise GpulshError(f"{self.description}: the sequences do not fit in its memory; use --device cpu") from None
        sizes = np.sum([span.sizes for span in spans], axis=0)
        fair_share = -(-int(sizes[wanted.start : wanted.stop].sum()) // len(self._devices))
        waiting: queue.SimpleQueue[range] = queue.SimpleQueue()
        for part in split_partitions(sizes, wanted, min(*rooms, fair_share + int(sizes.max()))):
            waiting.put(part)

        def serve(device: Device) -> list[T]:
            results = []
            with device.handle:
                while part := _next(waiting):
                    try:
                        results.append(work(device, spans, part))
                        continue
                    except MemoryError:
                        if len(part) == 1:
                            raise GpulshError(f"{device.name}: has too little free memory; use --device cpu") from None
                    cupy.get_default_memory_pool().free_all_blocks()
                    waiting.put(part[: len(part) // 2])
                    waiting.put(part[len(part) // 2 :])
            return results

        return [result for results in run_all(serve, self._devices, len(self._devices)) for result in results]


def _next(waiting: "queue.SimpleQueue[range]") -> range | None:
    try:
        return waiting.get_nowait()
    except queue.Empty:
        return None


def open_devices(numbers: list[int]) -> CudaBackend:
    """The given devices, or all that are visible. Each must first give the CPU's answer on a tiny case."""
    if tuple(map(int, cupy.__version__.split(".")[:2])) < _LEAST_CUPY:
        raise NoGpu(f"CuPy {cupy.__version__} is too old; install 14.1 or later")
    try:
        visible = cupy.cuda.runtime.getDeviceCount()
        if not visible or max(numbers, default=0) >= visible:
            raise NoGpu(f"{visible} GPUs are visible, numbered from 0; check CUDA_VISIBLE_DEVICES")
        devices = [Device(number, SEED_BUFFER) for number in numbers or range(visible)]
        for device in devices:
            if not self_test.agrees_with_cpu(CudaBackend([device]), self_test.tiny_case()):
                raise NoGpu(
                    f"{device.name} does not give the CPU's answer; please report this with `gpulsh doctor`", wrong=True
                )
    except NoGpu:
        raise
    except Exception as problem:  # the driver, the runtime and the compiler each have their own exceptions
        cause = str(problem).strip().partition("\n")[0]
        raise NoGpu(f"CUDA is not usable ({cause}); check CUDA_VISIBLE_DEVICES and run `gpulsh doctor`") from problem
    return CudaBackend(devices)

"""Where and with what a job runs. None of it changes the result."""

import os
import re
from dataclasses import dataclass
from functools import cached_property

from gpulsh.errors import require
from gpulsh.options.declared import CLUSTER, MACHINE, Options, declare
from gpulsh.runtime.resources import parse_size, usable_cores, usable_memory


@dataclass(frozen=True)
class Machine(Options):
    device: str = declare("auto", MACHINE, "DEVICE", "auto, cpu, gpu, or a list such as gpu:0,1.")
    threads: int | None = declare(
        None, MACHINE, "N", "CPU threads.", shown="the cores this process may use", bounds=(1, 4096)
    )
    memory: str | int | None = declare(
        None, MACHINE, "SIZE", "Peak memory, such as 8G.", shown="80% of what this process may use"
    )
    scratch: str | None = declare(None, MACHINE, "FOLDER", "Where to spill when memory is short.", shown="$TMPDIR")

    def __post_init__(self) -> None:
        super().__post_init__()
        valid = re.fullmatch(r"auto|cpu|gpu(:\d+(,\d+)*)?", self.device)
        require(valid, f"--device takes auto, cpu, gpu or a list such as gpu:0,1, not '{self.device}'")
        require(self.scratch is None or os.path.isdir(self.scratch), f"--scratch {self.scratch}: is not a folder")
        if self.memory is not None:
            parse_size(self.memory)

    @cached_property
    def thread_count(self) -> int:
        return self.threads or usable_cores()

    @cached_property
    def memory_bytes(self) -> int:
        return usable_memory() if self.memory is None else parse_size(self.memory)


@dataclass(frozen=True)
class SlurmOptions(Options):
    partition: str | None = declare(None, CLUSTER, "NAME", "Slurm's partition.")
    gpus: int = declare(0, CLUSTER, "N", "GPUs for each seeding job.", bounds=(0, 64))
    gpu_partition: str | None = declare(None, CLUSTER, "NAME", "The partition for seeding jobs.", shown="--partition")
    threads: int | None = declare(None, CLUSTER, "N", "Cores for each job.", bounds=(1, 4096))
    memory: str | None = declare(None, CLUSTER, "SIZE", "Memory for each job, such as 32G.")
    time: str | None = declare(None, CLUSTER, "TIME", "The time limit of each job, such as 4:00:00.")
    account: str | None = declare(None, CLUSTER, "NAME", "The account to charge.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.gpus or not self.gpu_partition, "--gpu-partition needs --gpus")

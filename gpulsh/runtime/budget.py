"""How `--memory` is divided. The shares change what is held at once, never the result."""

from dataclasses import dataclass

from gpulsh.errors import GpulshError
from gpulsh.runtime.resources import (
    BASE_BYTES,
    format_size,
)

BYTES_PER_RESULT = 300  # a segment or an alignment, with the copies that sorting makes


@dataclass(frozen=True)
class Budget:
    limit: int
    held: int  # by the sequences, throughout

    @property
    def working(self) -> int:
        return self.limit - BASE_BYTES - self.held

    @property
    def backend(self) -> int:
        return self.working * 2 // 3

    @property
    def spool(self) -> int:
        """For the seeds, and again for the segments; what exceeds it goes to scratch files."""
        return min(self.working // 4, max(1 << 29, self.held))

    def threads(self, wanted: int, each: int) -> int:
        return max(1, min(wanted, self.working // 4 // each))

    def check_room(self, size: int, what: str, or_else: str = "") -> None:
        """What cannot be spilled must stop the run with a message before the system stops it without one."""
        if size > self.working:
            raise GpulshError(f"{what} need --memory {format_size(self.limit - self.working + size)}{or_else}")

    def check_segments(self, count: int) -> None:
        self.check_room(count * BYTES_PER_RESULT, f"{count:,} segments", "; or lower --max-copies")

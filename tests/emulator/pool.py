"""A model of a device's memory, and of CuPy's pool in front of it.

The pool serves a request from the smallest free chunk that fits, and splits that chunk. It can give a block back to the
device only when none of its chunks is in use. So its free bytes are not one piece.
"""

from dataclasses import dataclass

_ROUNDING = 512


@dataclass(eq=False)
class Chunk:
    size: int
    block: list  # the chunks of its block, in order
    is_free: bool = False


class DeviceMemory:
    def __init__(self, size):
        self.free = size
        self._blocks = []

    @property
    def pooled(self):
        return sum(chunk.size for chunk in self._free_chunks())

    def _free_chunks(self):
        return [chunk for block in self._blocks for chunk in block if chunk.is_free]

    def allocate(self, size):
        """Straight from the device. Returns the function that frees it."""
        if size > self.free:
            raise MemoryError("out of device memory")
        self.free -= size

        def free():
            self.free += size

        return free

    def allocate_from_pool(self, size):
        size = -(-size // _ROUNDING) * _ROUNDING
        chunk = min(
            (each for each in self._free_chunks() if each.size >= size), key=lambda each: each.size, default=None
        )
        chunk = chunk or self._new_block(size)
        if chunk.size > size:
            chunk.block.insert(chunk.block.index(chunk) + 1, Chunk(chunk.size - size, chunk.block, is_free=True))
        chunk.size, chunk.is_free = size, False
        return lambda: self._release(chunk)

    def _new_block(self, size):
        if size > self.free:
            self.free_whole_blocks()
        self.allocate(size)
        block = []
        block.append(Chunk(size, block))
        self._blocks.append(block)
        return block[0]

    def _release(self, chunk):
        chunk.is_free = True
        block = chunk.block
        for n in range(len(block) - 1, 0, -1):
            if block[n].is_free and block[n - 1].is_free:
                block[n - 1].size += block.pop(n).size

    def free_whole_blocks(self):
        self.free += sum(block[0].size for block in self._blocks if len(block) == 1 and block[0].is_free)
        self._blocks = [block for block in self._blocks if len(block) > 1 or not block[0].is_free]

"""The one source string that is compiled, whether by CuPy, by the NVRTC tests or for the emulator."""

from pathlib import Path

from gpulsh.backends import interface
from gpulsh.runtime.addresses import POSITION_BITS
from gpulsh.sequence.alphabet import CODE_MASK
from gpulsh.sequence.bins import BIN

BLOCK_THREADS = 256  # eight warps
STRIP_QUERIES = 2048  # that one warp compares with its 32 targets; a larger bucket is shared among warps
SEEN_BITS = 22  # of a slot in the table of recent seeds, which spares checking one again
GATHER_WINDOWS = 4096  # their queue takes 16 kB of shared memory, which leaves room for three blocks on any device
LONGEST_SCAN = 1 << 18  # columns of one diagonal; a thread takes about 10 ms for them, which a CPU would not
OPTIONS = ("--std=c++17",)
_FILES = ("common.cuh", "hash.cuh", "keys.cu", "members.cu", "check.cuh", "pairs.cu", "seeds.cu", "segments.cu")
_SHARED = "KEY_BITS MEMBER_BITS PARTITIONS CELL NEAR_STEP CONTEXT_WORDS CONTEXT_WORD_BITS CONTEXT_LEAD"


def kernel_source() -> str:
    installed = Path(__file__).with_name("kernels")
    folder = installed if installed.is_dir() else Path(__file__).parents[3] / "kernels"
    constants = {name: getattr(interface, name) for name in _SHARED.split()}
    constants |= {"POSITION_BITS": POSITION_BITS, "CODE_MASK": CODE_MASK}
    constants |= {"BLOCK_THREADS": BLOCK_THREADS, "STRIP_QUERIES": STRIP_QUERIES, "SEEN_BITS": SEEN_BITS}
    constants |= {"GATHER_WINDOWS": GATHER_WINDOWS, "LONGEST_SCAN": LONGEST_SCAN, "BIN": BIN}
    defines = [f"#define {name} {value}" for name, value in constants.items()]
    return "\n".join(defines + [f'#line 1 "{name}"\n{(folder / name).read_text()}' for name in _FILES])

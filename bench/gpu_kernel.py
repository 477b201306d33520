"""What the compiler makes of `bucket_pairs`: instructions a pair, registers and occupancy. It needs no GPU.

Install a CUDA extra, and `nvidia-cuda-cuobjdump` and `nvidia-cuda-nvdisasm` from PyPI.
"""

import os
import re
import subprocess
from pathlib import Path

import nvidia
from cupy.cuda import nvrtc
from harness import print_table, scratch

from gpulsh.backends.cuda import source

RESIDENT_THREADS = {75: 1024, 80: 2048, 86: 1536, 89: 1536, 90: 2048, 100: 2048, 120: 1536}
REGISTERS_A_PROCESSOR = 65536


def loops_of(cubin: bytes) -> list[list[str]]:
    """The opcodes from each backward branch's target to the branch."""
    tools = next(path for folder in nvidia.__path__ for path in Path(folder).rglob("cuobjdump")).parent
    scratch("kernels.cubin").write_bytes(cubin + b"\0")  # CuPy drops the last byte
    command = [tools / "cuobjdump", "-sass", "-fun", "bucket_pairs", scratch("kernels.cubin")]
    listing = subprocess.check_output(command, text=True, env=os.environ | {"NVDISASM_PATH": str(tools)})
    code = re.findall(r"/\*([0-9a-f]{4})\*/\s+(?:@!?U?P\d+ )?([A-Z0-9]+)([^;]*);", listing)
    jumps = [(int(rest.split()[-1], 16), int(at, 16)) for at, opcode, rest in code if opcode == "BRA"]
    return [[opcode for at, opcode, _ in code if start <= int(at, 16) <= end] for start, end in jumps if start < end]


def row(architecture: int) -> list[object]:
    program = nvrtc.createProgram(source.kernel_source(), "gpulsh.cu", (), ())
    nvrtc.compileProgram(program, (*source.OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v", "--no-cache"))
    usage = re.search(r"'bucket_pairs'.*?Used (\d+) registers.*?(\d+) bytes smem", nvrtc.getProgramLog(program), re.S)
    registers, shared = map(int, usage.groups())
    inner = min((loop for loop in loops_of(nvrtc.getCUBIN(program)) if loop.count("POPC") >= 32), key=len)
    blocks = REGISTERS_A_PROCESSOR // (-(-registers // 8) * 8 * source.BLOCK_THREADS)
    occupancy = min(1, blocks * source.BLOCK_THREADS / RESIDENT_THREADS[architecture])
    pairs = inner.count("POPC") // 2
    return [f"sm_{architecture}", f"{len(inner) / pairs:.1f}", registers, shared, f"{occupancy:.0%}"]


if __name__ == "__main__":
    header = ["Architecture", "Instructions a pair", "Registers", "Shared bytes a block", "Occupancy"]
    print_table(header, map(row, RESIDENT_THREADS))

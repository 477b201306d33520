"""The probes that `mutants.py` puts in its copy of the package. They note who passes, and switch one mutant on.

The switches and the notes lie in a file that every process of a test maps at one address. So the kernels are compiled
once with all their probes, and not again for each mutant.
"""

import ctypes
import mmap
import os
from typing import Any

from gpulsh.runtime.jit.scalar import intrinsic, llvm_ir

MOST_MUTANTS = 4096
_ADDRESS = 0x2000_0000_0000  # far from where Linux puts anything by itself


def _mapped(path: str) -> Any:
    """A byte for each mutant that is on, and then one for each that a test has reached."""
    system_mmap = ctypes.CDLL(None).mmap
    system_mmap.restype = ctypes.c_void_p
    size, access = 2 * MOST_MUTANTS, mmap.PROT_READ | mmap.PROT_WRITE
    with open(path, "a+b") as file:
        file.truncate(size)
        address = system_mmap(ctypes.c_void_p(_ADDRESS), size, access, mmap.MAP_SHARED, file.fileno(), 0)
    assert address == _ADDRESS
    return (ctypes.c_ubyte * size).from_address(address)


flags = _mapped(os.environ["MUTANT_FLAGS"])


def constant(number: int, value: float) -> float:
    return value * 0 if flags[number] else value


def holds(number: int, condition: object) -> bool:
    if not condition:
        return False
    flags[MOST_MUTANTS + number] = 1
    return not flags[number]


@intrinsic("int")
def holds_in_kernel(b: Any, number: Any, condition: Any) -> Any:
    byte = llvm_ir().IntType(8)
    switch = b.inttoptr(b.add(number, number.type(_ADDRESS)), byte.as_pointer())
    note = b.gep(switch, [number.type(MOST_MUTANTS)])
    b.store(b.or_(b.load(note), b.trunc(condition, byte)), note)
    return b.and_(condition, b.zext(b.icmp_unsigned("==", b.load(switch), byte(0)), condition.type))

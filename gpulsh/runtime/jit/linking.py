"""Put a kernel's object file into the process.

LLVM can do that anywhere, but loading LLVM takes longer than a whole small search. On x86-64 Linux a kernel needs only
its sections side by side and some absolute addresses filled in, so that is done here.
"""

import ctypes
import functools
import mmap
import struct
import sys
from typing import Any, NamedTuple

from gpulsh.runtime.jit.host import target_machine

_X86_64_ELF = b"\x7fELF\x02\x01", b"\x3e\x00"  # how the file starts, and its machine
_SYMBOL_TABLE = 2  # types of section
_RELOCATIONS = 4
_WRITABLE = 1  # flags of a section
_LOADED = 2
_ABSOLUTE_64 = 1  # a type of relocation
_images: list[mmap.mmap] = []  # code stays for the life of the process


class _Section(NamedTuple):
    name: int
    type: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


def link(code: bytes, symbol: str) -> int:
    """The address of `symbol`."""
    is_ours = sys.platform == "linux" and (code[:6], code[18:20]) == _X86_64_ELF
    return (is_ours and _link_plainly(code, symbol)) or _link_with_llvm(code, symbol)


def _link_plainly(code: bytes, wanted: str) -> int | None:
    """None if the file needs more than this does."""
    table, count = struct.unpack_from("<Q12xH", code, 40)
    sections = list(map(_Section._make, struct.iter_unpack("<IIQQQQIIQQ", code[table : table + 64 * count])))
    loaded = {number: section for number, section in enumerate(sections) if section.flags & _LOADED}
    if any(section.flags & _WRITABLE for section in loaded.values()):
        return None

    def content(section: _Section) -> bytes:
        return code[section.offset : section.offset + section.size]

    image = mmap.mmap(-1, sum(section.size + section.alignment for section in loaded.values()), mmap.MAP_PRIVATE)
    base = ctypes.addressof(ctypes.c_char.from_buffer(image))
    places = {}
    for number, section in loaded.items():
        places[number] = image.tell() + -image.tell() % max(section.alignment, 1)
        image.seek(places[number])
        image.write(content(section))

    symbols = next(section for section in sections if section.type == _SYMBOL_TABLE)
    texts = content(sections[symbols.link])
    names, addresses = [], []
    for name_at, number, value in struct.iter_unpack("<I2xHQ8x", content(symbols)):
        names.append(texts[name_at : texts.index(0, name_at)].decode())
        addresses.append(base + places[number] + value if number in places else None)

    for section in sections:
        is_needed = section.type == _RELOCATIONS and section.info in places
        for at, kind, index, addend in struct.iter_unpack("<QIIq", content(section) if is_needed else b""):
            address = addresses[index] or _in_c_library(names[index])
            if kind != _ABSOLUTE_64 or not address:
                return None
            struct.pack_into("<Q", image, places[section.info] + at, address + addend)

    if _c_library().mprotect(ctypes.c_void_p(base), ctypes.c_size_t(len(image)), mmap.PROT_READ | mmap.PROT_EXEC):
        return None
    _images.append(image)
    return addresses[names.index(wanted)]


@functools.cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _in_c_library(name: str) -> int | None:
    return ctypes.cast(getattr(_c_library(), name, 0), ctypes.c_void_p).value


@functools.cache
def _engine() -> Any:
    import llvmlite.binding as llvm

    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def _link_with_llvm(code: bytes, symbol: str) -> int:
    import llvmlite.binding as llvm

    _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
    _engine().finalize_object()
    return int(_engine().get_function_address(symbol))

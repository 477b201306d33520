"""Take one atomic or barrier out of the kernels, and see whether the check of the PTX notices."""

import re

from emulator.install import emulated
from gpulsh.backends import choice, self_test
from gpulsh.backends.cuda import source
from gpulsh.errors import GpulshError

_GUARD = re.compile(r"atomicAdd\(|__syncthreads\(\);|__syncwarp\(\);")
_PLAIN_ADD = "[](auto *sum, auto amount) { const auto old = *sum; *sum = old + amount; return old; }("


def omissions():
    """Return an edit of the source for each atomic and barrier, by its file and line."""
    code, edits = source.kernel_source(), {}
    for match in _GUARD.finditer(code):
        start = code.rindex("#line 1 ", 0, match.start())
        before = code[start : match.start()]
        place = f"{before.split(chr(34))[1]}:{before.count(chr(10))}"
        edits[place] = before + match[0], before + (_PLAIN_ADD if match[0].startswith("atomic") else ";")
    return edits


def complaint(edit=None, architecture=80):
    """Run small cases on two blocks, so that every kernel takes a second lap. Return what went wrong, or ""."""
    kinds = {"key_bits": 2}, {"key_bits": 4, "members": 2, "lenient": True}
    cases = [self_test.made_up_case(700, **kind) for kind in kinds] + [self_test.made_up_case(9000, 16)]
    with emulated(ptx=architecture, finds_races=True, blocks=2, edit=edit, seed_buffer=1 << 12):
        try:
            backend = choice.gpu_backend("gpu")
            return "" if all(self_test.agrees_with_cpu(backend, case) for case in cases) else "wrong seeds"
        except GpulshError as problem:
            return str(problem)

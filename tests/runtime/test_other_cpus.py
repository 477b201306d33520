"""The compile cache, and code made for a CPU without vector extensions."""

import functools
import os
import subprocess
import sys

import llvmlite.binding as llvm
from llvmlite import ir
from sequences import HUMAN, MOUSE, proteomes, write

from gpulsh.lsh import runs
from gpulsh.runtime.jit import cache, host, simd
from gpulsh.runtime.jit.fingerprint import fingerprint_of, reachable
from gpulsh.windows import pair_rows


def test_a_generic_cpu_gives_the_same_bytes(cli, spawn, tmp_path):
    proteins = [write(tmp_path / f"{i}.faa", records) for i, records in enumerate(proteomes(1))]
    settings = {"NUMBA_CPU_NAME": "generic", "GPULSH_CACHE_DIR": str(tmp_path / "cache")}
    for inputs, compiles in (
        ([HUMAN, MOUSE], True),
        ([HUMAN, "--ungapped"], None),
        (proteins, None),
        (proteins, False),
    ):
        out, err = spawn("search", *inputs, env=settings, text=True).communicate()
        assert out == cli("search", *inputs) != "" and compiles in (None, "compiling" in err)


def test_a_damaged_cache_is_made_again(cli, spawn, pair_files, tmp_path):
    command, settings = ["sketch", pair_files[0]], {"GPULSH_CACHE_DIR": str(tmp_path / "cache")}
    assert spawn(*command, env=settings).wait() == 0
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:-100] + bytes(100))
    out, err = spawn(*command, env=settings, text=True).communicate()
    assert out == cli(*command) and "compiling" in err


def test_the_cache_sees_what_a_kernel_takes_from_another_module(monkeypatch):
    kernel = pair_rows._spell.__wrapped__
    before = fingerprint_of(kernel, ())
    monkeypatch.setattr("gpulsh.sequence.alphabet.CODE_MASK", 15)
    assert fingerprint_of(kernel, ()) != before
    assert runs.window_score in dict(reachable(kernel)).values()


def test_only_code_that_nobody_else_could_write_is_loaded(tmp_path, monkeypatch, caplog):
    (tmp_path / "open").mkdir()
    (tmp_path / "open").chmod(0o777)
    monkeypatch.setenv("GPULSH_CACHE_DIR", str(tmp_path / "open"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(cache, "cache_folders", functools.cache(cache.cache_folders.__wrapped__))
    cache.write_code("kernel", b"code")
    assert "open: not used" in caplog.text and cache.read_code("kernel") == b"code"
    path = tmp_path / "gpulsh" / "kernel"
    path.chmod(0o666)
    assert cache.read_code("kernel") is None
    if os.getuid() == 0:
        path.chmod(0o644)
        os.chown(path, 12345, 12345)
        assert cache.read_code("kernel") is None


def test_the_cache_sees_the_compilers_versions(monkeypatch):
    before = fingerprint_of(pair_rows._spell.__wrapped__, ())
    monkeypatch.setattr("gpulsh.runtime.jit.fingerprint._versions", lambda: ("another", "release"))
    assert fingerprint_of(pair_rows._spell.__wrapped__, ()) != before


def test_numba_still_works_for_other_code_in_the_process():
    script = (
        "import numba, numpy, gpulsh.runtime.jit.compiler as c\n"
        "def kernel(n): return max(n, 2)\n"
        "assert c.compile_kernel(kernel, ('int',), 'kernel')\n"
        "assert numba.njit(lambda n: numpy.arange(max(n, 2)).sum())(5) == 10"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_cpu_that_llvm_cannot_name_keeps_its_features(monkeypatch):
    monkeypatch.delenv("NUMBA_CPU_NAME", raising=False)
    monkeypatch.delenv("NUMBA_CPU_FEATURES", raising=False)
    monkeypatch.setattr(llvm, "get_host_cpu_name", lambda: "generic")
    monkeypatch.setattr(host, "_identity", lambda: None)
    assert host.cpu.__wrapped__() == ("generic", llvm.get_host_cpu_features().flatten())
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert host.cpu.__wrapped__() == ("generic", "")


def test_arm_gets_its_byte_shuffle(monkeypatch):
    triple, module = "aarch64-unknown-linux-gnu", ir.Module()
    monkeypatch.setattr(simd, "has_feature", lambda name: name == "neon")
    table, indices = (ir.VectorType(ir.IntType(8), lanes) for lanes in (16, 32))
    function = ir.Function(module, ir.FunctionType(indices, [table, indices]), "shuffle")
    builder = ir.IRBuilder(function.append_basic_block())
    builder.ret(simd.look_up(builder, *function.args))
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    assembly = llvm.Target.from_triple(triple).create_target_machine().emit_assembly(llvm.parse_assembly(str(module)))
    assert assembly.count("\ttbl\t") == 2 and "\tbl\t" not in assembly


def test_llvm_links_what_the_plain_linker_cannot(cli, pair_files):
    script = "import sys, gpulsh.cli.main as m, gpulsh.runtime.jit.linking as k\n"
    script += "k._ABSOLUTE_64 = int(sys.argv[1])\n"
    script += "m.run(['search', *sys.argv[2:]])\n"
    script += "print('llvmlite.binding' in sys.modules)"
    expected = cli("search", *pair_files)
    outputs = [subprocess.check_output([sys.executable, "-c", script, kind, *pair_files], text=True) for kind in "01"]
    assert outputs == [expected + "True\n", expected + f"{os.uname().machine != 'x86_64'}\n"]


def test_numbas_switch_for_debugging_is_ignored(cli, spawn, pair_files, tmp_path):
    settings = {"NUMBA_DISABLE_JIT": "1", "GPULSH_CACHE_DIR": str(tmp_path / "cache")}
    assert spawn("sketch", pair_files[0], env=settings, text=True).communicate()[0] == cli("sketch", pair_files[0])

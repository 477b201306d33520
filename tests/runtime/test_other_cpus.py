"""The compile cache, and code made for a CPU without vector extensions."""

from sequences import HUMAN, MOUSE, proteomes, write

from gpulsh.lsh import runs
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

import re
from pathlib import Path

import gpulsh
from gpulsh.runtime.jit.cache import cache_folder


def test_after_doctor_compile_nothing_is_compiled(cli, spawn, pair_files):
    assert cli("doctor", "--compile").splitlines()[-1].split(None, 2)[2] == str(cache_folder())
    sources = "".join(path.read_text() for path in Path(gpulsh.__file__).parent.rglob("*.py"))
    kernels = set(re.findall(r"@kernel\n(?:@vectorized\n)?def (\w+)", sources))
    assert len(kernels) > 90 and not kernels - {path.name.rpartition("_")[0] for path in cache_folder().iterdir()}
    for command in ("search", "chain", "dist"):
        process = spawn(command, *pair_files)
        assert b"compiling" not in process.communicate()[1] and process.returncode == 0

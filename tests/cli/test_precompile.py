from gpulsh.runtime.jit.cache import cache_folder


def test_after_doctor_compile_nothing_is_compiled(cli, spawn, pair_files):
    assert cli("doctor", "--compile").splitlines()[-1].split(None, 2)[2] == str(cache_folder())
    for command in ("search", "chain", "dist"):
        process = spawn(command, *pair_files)
        assert b"compiling" not in process.communicate()[1] and process.returncode == 0

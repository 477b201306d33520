import gc
import os
import shutil
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from sequences import related_pair, write

from gpulsh.cli.main import run
from gpulsh.runtime.jit.cache import cache_folder

gc.set_threshold(100_000)  # as the command does; the compiler makes objects by the million


def pytest_collection_modifyitems(items):
    """The test that compiles every kernel goes first, and does so on all cores."""
    items.sort(key=lambda item: item.path.name != "test_precompile.py")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    def refused(self, *words, code=1):
        assert (self.code, self.out) == (code, ""), self
        assert self.err.count("error") == 1 and "Traceback" not in self.err
        line = self.err.splitlines()[-1]
        assert line.startswith("gpulsh: error: ") and all(word in line for word in words), line


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rng(request):
    """A new one for each test, so that none depends on which ran before it."""
    return np.random.default_rng(getattr(request, "param", 1))


@pytest.fixture
def attempt(capfd):
    """Runs a command line in this process."""

    def call(*arguments):
        capfd.readouterr()
        return Outcome(run(list(map(str, arguments))), *capfd.readouterr())

    return call


@pytest.fixture
def cli(attempt):
    """As `attempt`, for a command that must succeed. Gives its standard output."""

    def call(*arguments):
        outcome = attempt(*arguments)
        assert outcome.code == 0, outcome.err
        return outcome.out

    return call


@pytest.fixture
def spawn():
    """Starts a command line as a process of its own, and kills it at the test's end."""
    started = []

    def start(*arguments, env=(), **settings):
        settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | settings
        command = [sys.executable, "-m", "gpulsh", *map(str, arguments)]
        started.append(subprocess.Popen(command, env=os.environ | dict(env), **settings))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def pair_files(tmp_path):
    return [write(tmp_path / name, records) for name, records in zip(("t.fa", "q.fa"), related_pair(1))]


@pytest.fixture
def copy_of_cache():
    """Makes a cache of its own with the kernels so far, so that a test need not wait for them all again."""

    def copy(folder, without=""):
        shutil.copytree(cache_folder(), folder, ignore=shutil.ignore_patterns(without, "*.partial"))
        return str(folder)

    return copy


@pytest.fixture(scope="session")
def needs():
    """Skips a test that lacks something, except in CI, where everything must be there."""

    def check(*programs, having=True, what=""):
        missing = [name for name in programs if not shutil.which(name)] + [what] * (not having)
        if missing:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {', '.join(missing)}")

    return check

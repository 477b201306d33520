"""The wheel holds all that the commands need, and the manual's examples run."""

import os
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from sequences import HUMAN, MOUSE, only, write

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture
def _example_files(tmp_path):
    for name, path in (("target.fa", HUMAN), ("query.fa", MOUSE)):
        write(tmp_path / name, {name[0]: only(path)})
    write(tmp_path / "primers.fa", {"p": only(HUMAN)[5000:5022]})
    (tmp_path / "genes.gff3").write_text("t\t.\tgene\t67501\t67600\t.\t+\t.\tID=a\n")


def test_the_wheel_runs_outside_the_checkout_with_no_home(cli, tmp_path, copy_of_cache):
    expected = cli("search", HUMAN, MOUSE)
    copy_of_cache(tmp_path / f"gpulsh-cache-{os.getuid()}")
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT], check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall("site")
    Path("typed.py").write_text("import gpulsh\nwrong: int = gpulsh.chain('a', 'b').report\n")
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "typed.py"],
        env=os.environ | {"PYTHONPATH": "site"},
        capture_output=True,
        text=True,
    )
    assert checked.stdout.startswith(
        'typed.py:2: error: Incompatible types in assignment (expression has type "dict[str, Any]"'
    )
    script = (
        "import gpulsh.backends.cuda.source as s, gpulsh.cli.main as m\n"
        f"assert s.__file__.startswith({str(tmp_path)!r}) and 'bucket_pairs' in s.kernel_source()\n"
        "assert m.run(['demo']) == m.run(['embed', 'PAM250']) == 0"
    )
    settings = {"PYTHONPATH": str(tmp_path / "site"), "HOME": os.devnull, "XDG_CACHE_HOME": "", "GPULSH_CACHE_DIR": ""}
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings | {"TMPDIR": str(tmp_path)}, check=True)
    assert (tmp_path / "demo" / "demo.paf").read_text() == expected


@pytest.mark.usefixtures("_example_files")
def test_the_readmes_commands(cli):
    lines = [shlex.split(line, comments=True) for block in blocks("README.md", "sh") for line in block.splitlines()]
    commands = [words[1:] for words in lines if words[0] == "gpulsh"]
    assert len(commands) > 4
    for arguments in commands:
        assert cli(*arguments) or os.path.getsize(arguments[arguments.index("-o") + 1])
    for _, goal in (words for words in lines if words[0] == "make"):
        assert f"\n{goal}:" in (ROOT / "Makefile").read_text()


@pytest.mark.usefixtures("_example_files")
def test_the_python_pages_examples():
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    assert len(names["hits"]) > 20


def test_the_manual_links_to_files_that_exist():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for link in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


def test_the_worked_example():
    folders = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    script = "".join(blocks("docs/example.md", "sh"))
    printed = subprocess.check_output(["bash", "-ec", script], env=os.environ | {"PATH": folders}, text=True)
    assert printed.endswith(blocks("docs/example.md", "text")[0])
    assert Path("chains.png").read_bytes().startswith(b"\x89PNG") and Path("unaligned.bed").stat().st_size

"""Pictures."""

import pytest
from sequences import related_pair, write


def test_names_stay_text(cli, tmp_path):
    target, query = related_pair(1)
    names = ["$\\frac{a}$", "<b>&é", "=1+1"]
    files = write(tmp_path / "t.fa", dict(zip(names, target.values()))), write(tmp_path / "q.fa", query)
    cli("search", *files, "-o", "out.paf", "--plot", "first.svg")
    cli("plot", "out.paf", "-o", "second.svg")
    assert [line.split("\t")[5] for line in (tmp_path / "out.paf").read_text("utf-8").splitlines()] == names
    for picture in ("first.svg", "second.svg"):
        assert all(name in (tmp_path / picture).read_text("utf-8") for name in (names[0], "&lt;b&gt;&amp;é", names[2]))


@pytest.mark.parametrize(
    ("command", "start"),
    [
        ("plot empty.paf -o x.png", b"\x89PNG"),
        ("search t.fa q.fa --plot x.pdf", b"%PDF"),
        ("plan -d 81 -r 27 -k 13 --plot x.png", b"\x89PNG"),
        ("plan t.fa q.fa --plot x.svg", b"<?xml"),
        ("tree t.fa q.fa --plot x.png", b"\x89PNG"),
    ],
)
def test_pictures(cli, pair_files, tmp_path, command, start):
    (tmp_path / "empty.paf").touch()
    cli(*command.split())
    picture = (tmp_path / command.split()[-1]).read_bytes()
    assert picture.startswith(start) and b"mathdefault" not in picture


def test_plot_refuses_what_is_not_paf(attempt, pair_files):
    attempt("plot", pair_files[0]).refused("t.fa, line 1", "not PAF")

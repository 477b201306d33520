"""What all tables can do, and the edges of the command line that users meet first."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from lifts import with_copies
from sequences import HUMAN, MOUSE, random_text, read

import gpulsh


@pytest.mark.parametrize("job", [gpulsh.search, gpulsh.chain])
def test_a_table_is_sliced_iterated_pickled_shown_and_drawn(job):
    table = job(HUMAN, MOUSE)
    table[:1].write("first.out")
    table[np.arange(len(table)) > 0].write("rest.out")
    pickle.loads(pickle.dumps(table)).write("all.out")
    assert Path("first.out").read_text() + Path("rest.out").read_text() == Path("all.out").read_text()
    assert [row.score for row in table[[1, 0]]] == [table[1].score, table.score[0]]
    assert str(table.score[0]) in repr(table) and len(repr(table).splitlines()) <= 8
    table[:2].plot("two.svg")
    assert "<svg" in Path("two.svg").read_text()


def test_some_families_keep_only_their_own_copies(rng):
    genome = with_copies(rng, random_text(rng, 600), 12, 500, 0.03) + with_copies(
        rng, random_text(rng, 300), 9, 500, 0.03
    )
    second = gpulsh.families({"g": genome})[1:]
    second.write("library.fa")
    second.write_alignments("second.sto")
    assert len(read("library.fa")) == 1 and set(second.members.family) == {"family-2"} and len(second.members) == 9


def test_help_lists_the_keywords():
    assert "keep: Every chain" in gpulsh.chain.__doc__ and "min_match:" in gpulsh.lift.__doc__


def test_a_summary_has_four_lines_unless_verbose(attempt):
    for line in (("search", HUMAN, MOUSE), ("chain", HUMAN, MOUSE, "--keep", "target")):
        attempt(*line)  # so that nothing is compiled
        brief, whole = attempt(*line).err, attempt(*line, "--verbose").err
        assert len(brief.splitlines()) <= 4 and "k = " not in brief and "k = " in whole


def test_chain_without_keep_names_the_way_to_lift(attempt, pair_files):
    assert "--keep target" in attempt("chain", *pair_files).err
    assert "--keep target" not in attempt("chain", *pair_files, "--keep", "one-to-one").err


@pytest.mark.parametrize("command, name", [("chain", "x.bam"), ("chain", "x.bed.gz"), ("search", "x.chain")])
def test_an_extension_of_another_format_gets_a_warning(attempt, pair_files, command, name):
    assert f"{name}: is written as" in attempt(command, *pair_files, "-o", name).err
    assert "is written as" not in attempt(command, *pair_files, "-o", "x.paf").err


def test_chain_offers_only_what_it_takes(cli):
    assert not any(word in cli("chain", "--help") for word in ("paper", "BLOSUM62"))


def test_alignments_that_are_damaged_empty_or_chains_are_named(attempt, cli, pair_files):
    Path("damaged.paf").write_text("q0\t3000\n" + cli("search", *pair_files))
    Path("empty.paf").touch()
    cli("chain", *pair_files, "-o", "x.chain")
    attempt("chain", *pair_files, "--alignments", "damaged.paf").refused("line 1")
    attempt("chain", *pair_files, "--alignments", "x.chain").refused("chains already")
    assert "has no alignments" in attempt("chain", *pair_files, "--alignments", "empty.paf").err

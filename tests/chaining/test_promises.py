"""What `chain --keep target` promises, in place and for the rest, and what it says that a whole job would cost."""

import pytest
from lifts import lifted, nearly
from sequences import HUMAN, MOUSE, random_text, substituted, write

import gpulsh
from gpulsh.chaining.places.promise import choose_word
from gpulsh.options.search import Promise


@pytest.mark.parametrize("options, changes", [({}, 30), ({"preset": "sensitive"}, 35)])
def test_a_promised_similarity_is_found_between_flanks(rng, options, changes):
    old, new, starts = "", "", []
    for _ in range(100):
        flank, weak = random_text(rng, 1000), random_text(rng, 100)
        starts.append(len(old) + 1000 + 300)
        old += flank + random_text(rng, 300) + weak + random_text(rng, 2500)
        new += (
            nearly(rng, flank, 0.2) + random_text(rng, 350) + substituted(rng, weak, changes) + random_text(rng, 2500)
        )
    found = lifted({"old": old + flank}, {"new": new + flank}, **options)
    assert sum(("old", start + 50) in found for start in starts) >= 93


def test_a_stronger_promise_takes_shorter_words():
    promises = Promise(100, 0.8, 0.05), Promise(100, 0.7, 0.05), Promise(100, 0.62, 0.05)
    choices = [choose_word(promise, 0) for promise in promises]
    assert choices[0].weight > choices[1].weight > choices[2].weight and max(c.miss_rate for c in choices) <= 0.05


def test_the_last_search_of_large_genomes_promises_less_unless_the_user_names_a_promise():
    def report(**options):
        return gpulsh.chain(HUMAN, MOUSE, keep="target", **options).report

    small, large, named = report(), report(genome_sizes="6G"), report(genome_sizes="6G", length=200, identity=0.8)
    assert (small["promise"]["length"], small["promise"]["identity"]) == (100, 0.7) and "whole_genomes" not in small
    assert large["promise"]["identity"] > 0.7 == large["promise_in_place"]["identity"]
    assert (named["promise"]["length"], named["promise"]["identity"]) == (200, 0.8)
    assert large["whole_genomes"]["modelled_cpu_seconds"] > 1000 and large["whole_genomes"]["least_memory"] > 18e9
    assert large["aligned"]["target"] == pytest.approx(small["aligned"]["target"], rel=0.1)


@pytest.mark.parametrize("letters", ["ACGT", "AAAATTTTCG"])
def test_trained_scores_between_strains_keep_the_promise(rng, letters):
    old = random_text(rng, 60_000, letters)
    new = "".join({"A": "G", "G": "A", "C": "T", "T": "C"}[x] if rng.random() < 0.004 else x for x in old)
    new = nearly(rng, new, 0.002)
    chains = gpulsh.chain({"old": old}, {"new": new}, keep="target", scores="auto")
    assert chains.aligned[0] > 59_900 and "trained_scores" in chains.report
    assert len(gpulsh.search({"old": old}, {"new": new}, scores="auto"))


def test_the_memory_that_a_refusal_names_is_enough(rng, attempt, spawn, tmp_path):
    text = random_text(rng, 1_000_000) + "".join(nearly(rng, "ACGTTGCAAT" * 17 + "C", 0.03) for _ in range(3000))
    files = write(tmp_path / "t.fa", {"t": text}), write(tmp_path / "q.fa", {"q": nearly(rng, text, 0.01)})
    line = "chain", *files, "--keep", "target", "-o", "x.chain"
    refusal = attempt(*line, "--memory", "100M")
    refusal.refused("needs at least")
    needed = refusal.err.split("at least ")[1].split()[0]
    assert attempt(*line, "--memory", needed).code == 0  # and the kernels are compiled
    process = spawn(*line, "--memory", needed, "--report", "run.json")
    assert process.wait() == 0
    peak = int((tmp_path / "run.json").read_text().split('"peak_memory": ')[1].split()[0])
    assert peak <= int(needed.removesuffix("M")) << 20

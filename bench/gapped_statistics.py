"""Lambda and K of HOXD70 with the default gaps, by simulation; and how many hits unrelated sequences really give."""

import argparse
import logging

import numpy as np
from harness import print_table
from simulate import random_bases, text_of

import gpulsh
from gpulsh.scoring.dna import DEFAULT_GAPS, HOXD70
from gpulsh.scoring.islands import gapped_gumbel
from gpulsh.scoring.karlin import ungapped_gumbel
from gpulsh.scoring.scheme import score_table

GC_SHARES = (0.35, 0.42, 0.5, 0.58, 0.65)


def constants(gc: float, rounds: int) -> list[object]:
    shares = np.array([1 - gc, gc, gc, 1 - gc]) / 2
    ungapped = ungapped_gumbel(HOXD70, np.outer(shares, shares))
    gapped = gapped_gumbel(score_table(HOXD70, -100), (shares, shares), DEFAULT_GAPS, ungapped, rounds, islands=1500)
    return [gc, f"{ungapped.lambda_:.5f}", f"{gapped.lambda_:.5f}", f"{gapped.k:.3f}"]


def chance_hits(gc: float) -> list[object]:
    rng = np.random.default_rng(0)
    target, query = ({"random": text_of(random_bases(rng, 1_000_000, gc))} for _ in range(2))
    settings = [{"evalue": evalue, "ungapped": ungapped} for ungapped in (False, True) for evalue in (1, 100)]
    return [gc, *(len(gpulsh.search(target, query, preset="sensitive", **setting)) for setting in settings)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=64, help="each has 100 million cells of Smith-Waterman")
    logging.disable()
    rounds = parser.parse_args().rounds
    print_table(["GC", "Ungapped lambda", "Gapped lambda", "Gapped K"], (constants(gc, rounds) for gc in GC_SHARES))
    print_table(["GC", "Gapped, E <= 1", "E <= 100", "Ungapped, E <= 1", "E <= 100"], map(chance_hits, GC_SHARES))

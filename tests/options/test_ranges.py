"""Options that are out of range, or contradict each other."""

import os

import pytest


@pytest.mark.parametrize(
    "options",
    [
        "--identity 70",
        "--identity nan",
        "--miss-rate 1",
        "--length 3",
        "--threads 0",
        "--memory lots",
        "--evalue -1",
        "--strand up",
        "--format bam",
        "--device tpu",
        "--mask some",
        "--preset slow",
        "--plot x.gif",
        "--seed -1",
        "--no-such-option",
        "--cs --format maf",
        "-d 50",
        "--target-region t0:9-3",
        "--evalue 1 --min-score 9",
    ],
)
def test_an_option_out_of_range(attempt, pair_files, options):
    attempt("search", *pair_files, "-o", "out.paf", *options.split()).refused(code=2)
    assert not os.path.exists("out.paf")

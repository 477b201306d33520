from sequences import diverged, random_text, substituted

import gpulsh
from gpulsh.searching import survey


def test_a_deep_family_is_blocked_early_and_unique_similarities_stay(rng, monkeypatch):
    element, genes = random_text(rng, 300), [random_text(rng, 600) for _ in range(10)]

    def genome():
        parts = [substituted(rng, element, 36) + random_text(rng, 300) for _ in range(500)]
        for i, gene in enumerate(genes):
            parts[50 * i] += diverged(rng, gene, 0.1, 100)
        return {"c": "".join(parts)}

    inputs, options = (genome(), genome()), {"mask": "repeats", "max_copies": 100}
    plain = gpulsh.search(*inputs, **options)
    monkeypatch.setattr(survey, "LEAST_WINDOWS", 0)
    monkeypatch.setattr(survey, "WORTHWHILE", 1000)
    one, two = (gpulsh.search(*inputs, **options, threads=threads) for threads in (1, 2))
    assert one.report["counts"]["seeds"] < plain.report["counts"]["seeds"] / 2
    for hits in (plain, one):
        for i in range(len(genes)):
            middle = i * (50 * 600 + 600) + 900
            near = (
                (hits.target_start < middle)
                & (middle < hits.target_end)
                & (abs(hits.query_start - hits.target_start) < 300)
            )
            assert near.any()
    assert list(one.score) == list(two.score)

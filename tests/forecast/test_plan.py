"""`plan` against the paper, and against what `search` then does."""

import json

import pytest
from sequences import HUMAN, MOUSE, random_text

import gpulsh
from gpulsh.lsh import costs


@pytest.mark.parametrize(("d", "r", "k", "iterations"), [(130, 65, 7, 382), (69, 23, 11, 258), (81, 27, 13, 582)])
def test_plan_gives_the_papers_iterations(cli, d, r, k, iterations):
    plan = json.loads(cli("plan", "-d", d, "-r", r, "-k", k, "--json"))
    assert (plan["k"], plan["iterations"]) == (k, iterations) and plan["miss_rate"] <= 0.05


def test_plan_tells_what_search_then_does(cli):
    plan, report = gpulsh.plan(HUMAN, MOUSE, preset="sensitive"), gpulsh.search(HUMAN, MOUSE, preset="sensitive").report
    assert (plan.k, plan.iterations) == (report["plan"]["k"], report["plan"]["iterations"])
    assert all(word in cli("plan", HUMAN, MOUSE) for word in ("iterations", "false-positive", "time", "memory"))


def test_a_plan_sees_how_much_is_related(rng):
    parts = [random_text(rng, 200) for _ in range(5000)]
    target, shuffled = "".join(parts), "".join(parts[i] for i in rng.permutation(len(parts)))
    related, unrelated = (gpulsh.plan({"t": target}, {"q": query}) for query in (shuffled, target[::-1]))
    extension = costs.on_recent_cpu(len(parts) * costs.SEGMENT)
    assert related.cpu_seconds - unrelated.cpu_seconds == pytest.approx(extension, abs=0.075)

"""A long stage shows signs of life, with the time that is left."""

import os
import pty
import re
import threading
import time

import pytest
from sequences import HUMAN, MOUSE

import gpulsh
from gpulsh.cli import console
from gpulsh.runtime.report import Report


def test_a_log_gets_lines_while_a_stage_has_no_news(capfd, monkeypatch):
    monkeypatch.setattr(console, "LOG_INTERVAL", 0)
    monkeypatch.setattr(console, "_TICK", 0.001)
    said = ""
    with console.console(quiet=False), Report().stage("work", 10**6) as advance:
        for wanted in ("so far", "left"):
            for _ in range(10_000):
                if wanted in (said := said + capfd.readouterr().err):
                    break
                time.sleep(0.005)
            advance(1)
    assert re.search(r"gpulsh: work: [\d.]+ s so far\n(.*\n)*gpulsh: work: 0%, about .* left\n", said)


def test_the_time_left_follows_the_pace_so_far():
    stage = console._Stage("seed", start=100, share=0.25, news=130, job=(0.1, 600))
    assert stage.describe(now=140) == "seed: 25%, about 80 s left; in all 10%, about 9.83 minutes left"
    assert stage.describe(now=1000) == "seed: 15 minutes so far"


def test_a_terminal_gets_a_bar_that_is_gone_at_the_end(monkeypatch):
    monkeypatch.setattr(console, "_BAR_DELAY", 0)
    monkeypatch.setattr(console, "_TICK", 0.001)
    monkeypatch.setenv("TERM", "xterm")
    ours, theirs = pty.openpty()
    shown, is_seen = [], threading.Event()

    def watch():
        while b"the end" not in b"".join(shown):
            shown.append(os.read(ours, 1 << 16))
            if b"[red]" in b"".join(shown):
                is_seen.set()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    with open(theirs, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr("sys.stderr", terminal)
        with console.console(quiet=False), Report().stage("[red]", 2):
            assert is_seen.wait(60)
        print("the end", file=terminal, flush=True)
        watcher.join(60)
    assert b"\x1b[?25h" in b"".join(shown)  # the cursor is back


@pytest.mark.parametrize("command", [gpulsh.search, gpulsh.plan])
def test_reading_masking_and_the_survey_tell_how_far_they_are(caplog, monkeypatch, command):
    caplog.set_level("DEBUG", "gpulsh")
    monkeypatch.setattr("gpulsh.searching.survey.LEAST_WINDOWS", 100_000)
    monkeypatch.setattr("gpulsh.searching.survey.WORTHWHILE", 0)
    monkeypatch.setattr("gpulsh.searching.survey._PROBE_SHARE", 1)
    command(HUMAN, MOUSE, mask="complexity,repeats")
    news = [record.progress for record in caplog.records if hasattr(record, "progress")]
    assert {"read", "mask", "survey of repeats"} <= {name for name, done, steps in news if 0 < done < steps}

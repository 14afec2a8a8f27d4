import io
import sys
import time

import pytest

from raysim.core import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Cell(io.StringIO):
    __module__ = "ipykernel.iostream"


def shown(monkeypatch, name, stream, quiet):
    monkeypatch.setattr(sys, name, stream)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0.001)
    with progress.interactive_reporter().working("Simulating", 4) as advance:
        advance(1)
        for _ in range(50):
            time.sleep(0.01 * ("25%" not in stream.getvalue()))
    return stream.getvalue()


@pytest.mark.parametrize(("name", "stream"), [("stderr", Terminal), ("stdout", Cell)])
def test_a_long_call_shows_a_line_and_clears_it(name, stream, monkeypatch):
    *_, last, blank, end = shown(monkeypatch, name, stream(), 0).split("\r")
    assert last.startswith("Simulating [#####               ] 25%")
    assert (blank, end) == (" " * len(last.rstrip()), "")


@pytest.mark.parametrize(("stream", "quiet"), [(io.StringIO, 0), (Terminal, 60)])
def test_a_pipe_or_a_short_call_shows_nothing(stream, quiet, monkeypatch):
    assert shown(monkeypatch, "stderr", stream(), quiet) == ""


def test_the_calls_report_their_stages(small_model, monkeypatch):
    labels, working = [], progress.LineReporter.working
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(
        progress.LineReporter, "working", lambda *x: labels.append(x[1]) or working(*x)
    )
    for call in (small_model.analyze, small_model.risk, small_model.simulate):
        call(paths=200)
    assert labels.count("Simulating") == 3

"""The progress bar in a real notebook, and on streams that are no files."""

import io
import sys

import nbclient
import nbformat
import pytest

import cubafit
from cubafit._display import progress
from toolbox import CONC, OBSERVED, P0, rate

PREPARE = """
import time, warnings, cubafit
warnings.simplefilter("ignore", cubafit.SlowModelWarning)
pause = 0
def slow(x, a):
    time.sleep(pause)
    return float(a) * x
plan = cubafit.plan(slow, [1, 2], [1], sigma=1)
"""


def test_a_notebook_shows_a_bar_that_moves_and_ends_full():
    sources = [
        PREPARE,
        "_ = plan.predict(1)",
        "plan",
        "pause = 0.01; _ = plan.refit('monte-carlo', samples=128)",
    ]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)])
    nbclient.NotebookClient(notebook, timeout=120).execute()
    _, quick, report, slow = (cell.outputs for cell in notebook.cells)
    assert quick == []
    assert "<table>" in report[0].data["text/html"]
    assert {output.output_type for output in slow} == {"stream"}
    states = "".join(output.text for output in slow).strip().split("\r")
    assert all("refits" in state and "/128" in state for state in states)
    assert "128/128" not in states[0] and "128/128" in states[-1]


class Writer:
    """As loggers and some IDEs put in the place of stderr."""

    text = ""

    def write(self, text):
        self.text += text

    def flush(self):
        pass


def closed():
    stream = io.StringIO()
    stream.close()
    return stream


@pytest.mark.parametrize("wanted", [None, True])
@pytest.mark.parametrize("make", [Writer, lambda: None, closed], ids=["writer", "none", "closed"])
def test_work_goes_on_whatever_stderr_is(make, wanted, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := make())
    monkeypatch.setattr(progress, "_DELAY", -1)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    fits = cubafit.fit_many(rate, CONC, [OBSERVED] * 3, P0, progress=wanted)
    assert fits[0].refit("monte-carlo", samples=64, progress=wanted).n_refits == 64
    if isinstance(stream, Writer):
        assert ("3/3" in stream.text and "64/64" in stream.text) if wanted else not stream.text

"""Ctrl-C inside a compiled solver, which sees none by itself."""

import signal
from contextlib import contextmanager

import pytest

import moed
from moed.core import progress
from moed.programme import ipopt


@pytest.mark.parametrize("solver", ["Ipopt", "Clarabel"])
def test_ctrl_c_stops_a_solver_at_its_next_iteration(solver, monkeypatch):
    monkeypatch.setattr(ipopt, "_LEAST_VARIABLES_WATCHED", 0)
    iterations = []

    @contextmanager
    def pressing_ctrl_c(label, total):
        def advance():
            if label == solver:
                iterations.append(label)
                signal.raise_signal(signal.SIGINT)

        yield advance

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    token = progress.display.set(pressing_ctrl_c)
    try:
        with pytest.raises(KeyboardInterrupt):
            moed.solve("pandapower:case9", solver="ipopt", certify=True)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        progress.display.reset(token)
        signal.signal(signal.SIGINT, earlier)
    assert len(iterations) == 1

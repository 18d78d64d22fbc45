"""A clock for tests of time limits, with which the machine's speed does not matter."""

import itertools
from types import SimpleNamespace


def count_checks(monkeypatch, each=1e-3):
    """Every look at the budget's clock takes `each` seconds, and nothing else takes any."""
    calls = itertools.count()
    clock = SimpleNamespace(monotonic=lambda: next(calls) * each)
    monkeypatch.setattr("oqs_quimb.budget.time", clock)

"""Advice for a misspelt name."""

from collections.abc import Iterable
from difflib import get_close_matches

LISTED = 24


def advice(word: object, choices: Iterable[str]) -> str:
    """A sentence with the nearest valid spelling, or else with the choices."""
    names = list(choices)
    folded = {name.casefold(): name for name in reversed(names)}
    if close := get_close_matches(str(word)[:80].casefold(), folded, n=1, cutoff=0.5):
        return f"Did you mean {folded[close[0]]!r}?"
    more = ", ..." if len(names) > LISTED else "."
    return f"Choose from {', '.join(names[:LISTED])}{more}" if names else ""

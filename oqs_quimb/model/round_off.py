"""Sizes of round-off in double precision, each relative to the largest number involved.

None is tuned. What users give is held to the looser `checks.ROUNDING`.
"""

EPSILON = 2e-16
"""The round-off of one operation."""

SUMMED = 1e-15
"""The round-off of a short sum."""

NEGLIGIBLE = 1e-14
"""An element, a width or a singular value below this counts as zero."""

EXACT = 1e-12
"""A relation that holds to this counts as exact."""

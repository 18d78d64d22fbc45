"""The names of the tags and indices of networks over time."""

SITE = "I{}"
"""The tag of the site at a position."""

ARM = "phi{}"
"""The index of the open arm at a position."""

BOND = "a{}"
"""The index between a position and the next."""

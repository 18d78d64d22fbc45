"""The names of the tags and indices of networks over time."""

SITE = "I{}"
"""The tag of the site at a position."""

ARM = "phi{}"
"""The index of the open arm at a position."""

BOND = "a{}"
"""The index between a position and the next."""

TAKEN = "in{}"
"""The index by which a layer takes an arm in."""

PICKED = "q{}"
"""The index between a picking tensor and a bath's tensor."""

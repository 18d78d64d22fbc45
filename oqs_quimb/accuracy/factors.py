"""Every tuned number that enters an error estimate.

Each trades time against the chance of a miss. `python -m benchmarks calibrate` scales them one at a
time, and shows how the ratio of estimate to true error and the cost respond. A new factor that
mends two cases is a sign that an estimator lacks a term.
"""

# Comparisons that must take their rate of convergence on trust

CAUTION = 25.0
"""Runs that differ by much are far from their limit: an error e counts as e (1 + CAUTION e)."""

# Power law: the time step

TWO_GRIDS = 2.1
"""Two grids cannot confirm the order, so they state this multiple of the finer one's error."""

THREE_GRIDS = 0.25
"""Three that confirm it state this part of the extrapolation's move. In the limit it is 1/15."""

ORDER_WINDOW = 1.4
"""They confirm it if their differences fall as they should, to within this factor."""

DOUBLED_GRID = 0.025
"""A third grid that is coarser than the first leaves at least this part of the estimate of two."""

OFF_NODES = 2.0
"""Outputs with a short last step of their own spoil the next order, by about this factor."""

STRETCHED_STEPS = 2.0
"""Steps that were lengthened to save time err by so many times what their order suggests."""

# Geometric law: the least ratio of successive errors that each knob is trusted to have

SLOWEST_RATIO = 0.75
"""No observed ratio counts as larger: beyond it the controller sees that nothing is gained."""

CUTOFF_RATIO = 1 / 6
"""For a cutoff that is six times lower."""

CAPPED_RATIO = 0.45
"""For a third more of `max_bond`, where that is what limits the bonds."""

HIERARCHY_RATIO = 0.375
"""For a closer fit and 1.6 times the patterns, in `Fold`."""

PATTERNS_RATIO = 0.25
"""For the next depth of the modes' patterns, in `Weave`."""

GROUPS_RATIO = 1 / 6
"""For one more group of matched spins."""

# Statistical law: samples of a trace

SIGMAS = 3.0
"""The estimate counts so many standard errors."""

FEW_SETS = 2.0
"""A variance from n sets of samples may be too low by the factor 1 + FEW_SETS / (n - 1)."""

# What is measured to be left out, as an error in the states

TRACE_DRIFT = 1 / 30
"""Of the drift of the trace, in a run with steps."""

DISCARDED = 1.0
"""Of the discarded weight that a lower cutoff does not reduce, summed as amplitudes in time."""

MODES_LEFT_OUT = 0.8
"""Of the bound from the Hankel singular values of the memory modes that a fit drops."""

CURRENT_MISFIT = 1.0
"""Of the same in a current, as what they do to a state in a unit of time."""

PATTERNS_LEFT_OUT = 0.1
"""Of the importance of the first pattern that a hierarchy drops."""

HORIZON = 1.0
"""Of what the correlation that is left at the horizon does within a relaxation time."""

HIGHEST_LEVELS = 3.0
"""Of the weight in the highest levels that the modes have."""

MISFIT_LEFT = 6.0
"""Of the last change, times a reduction's misfit that is left against how much it has moved."""

FREE_DECAY = 0.5
"""Of the difference between the free induction decays of the spins and of their groups."""

# How an error in the states shows in a small value

FAINT_VALUE = 1e-2
"""A spectrum below this part of its usual size needs closer states in proportion."""

MOST_GAIN = 30.0
"""In a gradient it counts at most so many times: most of a smooth error cancels there too."""

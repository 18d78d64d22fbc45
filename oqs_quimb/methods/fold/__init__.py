"""The parts of `Fold`: memory modes, their occupation patterns, the generator and its solvers."""

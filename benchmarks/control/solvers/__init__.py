"""One adapter for each solver, in the form of `benchmarks.speed.solvers`."""

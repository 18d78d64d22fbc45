"""What all suites share.

`python -m benchmarks NAME` runs `benchmarks/NAME.py` or `benchmarks/NAME/suite.py`, so a new suite
is listed nowhere. A timed one defines `SUITE`, a `Suite` of jobs, answers and targets. That gives
it the options, processes, limits and tables, and a place in `release`: `cumulants.py` is a short
example. Any other command defines `main(options)`, and perhaps `add_options(parser)`.

A peer's process has NumPy and that peer alone. It imports `worker`, `constants`, the suite's
problems and its own solver, so these import no other library. The library's solvers use only its
public names, so that they run on any checkout.
"""

THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "QUIMB")
ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in THREAD_POOLS} | {"VECLIB_MAXIMUM_THREADS": "1"}

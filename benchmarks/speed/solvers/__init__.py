"""One adapter for each solver, imported only in that solver's own process.

Each offers `run(problem, **settings)`, which returns the times it reached and the problem's
observables there, and `WARM_UP`, the settings to replace in the tiny first call. A third value from
`run` is a dictionary of further fields of the result.
"""

"""The paper's models and FMO, beside ACE, OQuPy and QuTiP."""

"""Each `run` gives the times, and at each the observables and any yields."""

"""Each `run` gives the times, and at each the population of every level."""

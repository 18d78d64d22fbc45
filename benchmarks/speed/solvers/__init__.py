"""Each `run` gives the times that it reached, and the problem's observables there."""

"""Each `run` gives the value and its derivatives, and times the first gradient and a further."""

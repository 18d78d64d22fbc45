"""One module for each solver. `run` gives the abscissas, the values, and any remarks."""

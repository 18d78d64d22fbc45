"""The keys of a run file, and the shapes of their values. What the values mean is in `model`."""

"""The system with its finite baths as one Hilbert space, as `Fold` and `Weave` both keep it."""

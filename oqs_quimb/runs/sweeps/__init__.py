"""A grid of parameters, run on a Dask cluster into one labelled dataset."""

"""Datasets in HDF5 files, which are written whole or not at all."""

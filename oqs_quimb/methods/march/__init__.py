"""`March`: one step after another, under the combined kernels."""

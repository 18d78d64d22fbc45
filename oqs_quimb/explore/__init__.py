"""What runs a model in order to show it: the gallery, the explorer, whole networks."""

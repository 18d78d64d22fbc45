"""Tables of numbers, as people and their programs save them."""

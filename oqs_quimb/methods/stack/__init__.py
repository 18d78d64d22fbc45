"""`Stack`: the EDM of the whole duration takes in one finite bath after another."""

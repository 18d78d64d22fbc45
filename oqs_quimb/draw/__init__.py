"""Diagrams and plots. They read the rest of the library and change nothing."""

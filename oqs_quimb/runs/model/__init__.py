"""From the sections of a run file to the library's objects."""

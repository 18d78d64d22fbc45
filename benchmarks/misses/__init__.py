"""Random problems of the kinds that hide their errors from an estimate, with exact answers."""

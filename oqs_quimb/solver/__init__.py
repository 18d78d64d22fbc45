"""The questions that users ask, the choice of method, error control and results."""

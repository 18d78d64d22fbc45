"""Does `solve` meet `tol`, and is `result.error` honest?

`problems` lists the problems as the plain data of `model`, `answers` solves them without the
library, and `references` stores those answers. `cases` runs the library and `criteria` judges it.
"""

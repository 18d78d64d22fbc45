"""One grid of tensors, with a column for each step and a row for each bath, in four orders.

| Method | Goes | Keeps |
|---|---|---|
| `March` | along time, with the baths traced out | the EDM, an MPS over time |
| `Stack` | across the baths | the EDM of the whole duration |
| `Fold` | along time, with old arms folded into memory modes | a hierarchy, as one vector |
| `Weave` | along time, with the baths kept | one vector, or an MPS over the sub-baths |
"""

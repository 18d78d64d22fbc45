"""Error control, which is the same for every method, reduction and question.

| File | Job |
|---|---|
| `laws` | one estimator for each law of convergence |
| `factors` | the tuned numbers in the estimates |
| `refinement` | turns the knobs of one candidate, and adds up their errors |
| `controller` | gives the next run to the cheapest candidate, and keeps the best answer |
| `answer`, `estimate` | values with errors, for the controller and for the user |
"""

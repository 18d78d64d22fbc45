"""Ways to make a problem smaller, found from its operators alone. They compete with the methods.

| File | When | Gives |
|---|---|---|
| `dephasing` | all couplings commute with each other and with the system | the states themselves |
| `conserved` | the initial state reaches only part of the space | one smaller problem |
| `gaussian` | Gaussian baths share a coupling or a correlation | one smaller problem |
| `total_spins` | some spins are equal | a mixture of smaller problems |
| `groups` | spins are equal but for the size of their coupling | such mixtures, ever closer |

`reduction` says what one is, `mixtures` sums over parts, and `planning` lists them all.
"""

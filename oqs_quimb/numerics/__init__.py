"""Numerical techniques that know nothing of methods or questions, each written once.

| File | Technique |
|---|---|
| `krylov` | Arnoldi's process, and exp(G t) x for a constant G, in a Krylov space or dense |
| `chebyshev` | exp(-i H t) x as a Chebyshev series |
| `taylor`, `driven` | the same under a drive: Taylor series on slices, and Runge-Kutta |
| `stretches`, `adjoint` | gradients by the adjoint equation |
| `resolvent`, `preconditioners` | steady states and Laplace transforms, by linear solves |
| `patterns` | the occupation patterns of modes that a truncation keeps |
"""

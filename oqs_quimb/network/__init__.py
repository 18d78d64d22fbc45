"""The paper's objects: arms, picking tensors, kernels, correlation tensors and the EDM.

Conventions. Operators are real vectors in an orthonormal Hermitian basis (`liouville`). A chain is
a list of (earlier, arm, later) arrays and a layer is a list of (earlier, in, out, later) arrays.
Arm 0 is the closed arm. Arms of an EDM are scaled by weights, and a bath's side by their inverses.
"""

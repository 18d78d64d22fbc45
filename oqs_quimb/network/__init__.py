"""The paper's objects: arms, picking tensors, kernels, correlation tensors and the EDM.

Conventions. Operators are real vectors in an orthonormal Hermitian basis (`liouville`). A `Chain`
is a quimb MPS over time, whose cores are (earlier, arm, later). A `Layer` is a quimb MPO, whose
cores are (earlier, in, out, later). Arm 0 is the closed arm. Arms of an EDM are scaled by weights,
and a bath's side by their inverses.
"""

"""The paper's objects: arms, picking tensors, kernels, correlation tensors and the EDM.

Equations are numbered as in Chen and Liu, "Polynomial complexity of open quantum system problems".

Operators are real vectors in an orthonormal Hermitian basis (`liouville`). A `Chain` is a quimb
MPS over time, and a `Layer` a quimb MPO on it. Their cores are (earlier, arm, later) and
(earlier, in, out, later).

                                             out
               arm                            |
                |                 earlier --- W --- later
    earlier --- A --- later                   |
                                              in

Arm 0 is the closed arm. Arms of an EDM are scaled by weights, and a bath's side by their inverses.
"""

"""The paper's spin-boson model by March: a summary, and the curve beside its network."""

import numpy as np

import oqs_quimb as oq

Sx, Sy, Sz = oq.spin_operators(0.5)
bath = oq.BosonBath(Sz, oq.Ohmic(alpha=0.2, cutoff=5.0), temperature=0)
result = oq.solve(oq.System(Sx), bath, [1, 0], np.linspace(0, 10, 51), method=oq.March())
print(result)
result.plot({"Sz": Sz}, edm=result.edm).savefig("spin_boson.png", dpi=120)

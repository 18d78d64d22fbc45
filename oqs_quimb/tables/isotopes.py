"""The spins of nuclei."""

import re

BY_SPIN = {
    0: "4He 12C 14C 16O 18O 24Mg 26Mg 28Si 30Si 32S 34S 40Ca 56Fe 70Ge 72Ge 74Ge 76Ge",
    0.5: "1H 3H 3He 13C 15N 19F 29Si 31P 57Fe 77Se 89Y 103Rh 107Ag 109Ag 111Cd 113Cd 115Sn 117Sn"
    " 119Sn 123Te 125Te 129Xe 169Tm 171Yb 183W 187Os 195Pt 199Hg 203Tl 205Tl 207Pb",
    1: "2H 6Li 14N",
    1.5: "7Li 9Be 11B 21Ne 23Na 33S 35Cl 37Cl 39K 41K 53Cr 61Ni 63Cu 65Cu 69Ga 71Ga 75As 79Br 81Br"
    " 87Rb 131Xe 135Ba 137Ba 155Gd 157Gd 159Tb 189Os 191Ir 193Ir 197Au 201Hg",
    2.5: "17O 25Mg 27Al 47Ti 55Mn 67Zn 85Rb 91Zr 95Mo 97Mo 99Ru 101Ru 105Pd 121Sb 127I 141Pr 151Eu"
    " 153Eu 161Dy 163Dy 173Yb 185Re 187Re",
    3: "10B",
    3.5: "43Ca 45Sc 49Ti 51V 59Co 123Sb 133Cs 139La 143Nd 145Nd 147Sm 149Sm 165Ho 167Er 175Lu 177Hf"
    " 181Ta 235U",
    4: "40K",
    4.5: "73Ge 83Kr 87Sr 93Nb 99Tc 113In 115In 179Hf 209Bi",
    5: "138La",
    6: "50V",
    7: "176Lu",
}
SPINS = {isotope: float(spin) for spin, names in BY_SPIN.items() for isotope in names.split()}
USUAL = {"H": "1H", "D": "2H", "C": "13C", "N": "14N", "F": "19F", "P": "31P", "Si": "29Si"}
"""The isotope that an element with a hyperfine coupling stands for."""

ISOTOPE = re.compile(r"\b\d{1,3}[A-Z][a-z]?\b")


def spin_of(isotope: str) -> float | None:
    """From 14N, ¹⁴N, N-14 or N. N14 is none of these, since it may be the fourteenth atom."""
    name = isotope.translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789", "^{}$ "))
    name = re.sub(r"^([A-Z][a-z]?)-(\d+)$", r"\2\1", name)
    return SPINS.get(USUAL.get(name, name))

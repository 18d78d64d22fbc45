"""The baths of a run file."""

from collections.abc import Callable
from typing import Any

import numpy as np

import oqs_quimb as oq

from ... import budget
from ...checks import Array
from ...model import spectra
from ...model.baths.base import Bath
from ...model.baths.boson import check_for_bosons
from ...tables import limits, readers, units
from ...tables.spins import find_spins
from .. import schema
from ..expressions import values
from ..expressions.scope import Varying
from ..expressions.values import Value
from .reader import ANY, ENERGY, PURE, TIME, Reader, variable


def build_baths(reader: Reader, sources: list[Any], size: int) -> list[Bath]:
    baths = []
    for place, source in list(reader.each(sources)):
        budget.tick()
        with place.blame():
            baths.append(BUILDERS[source.kind](place, source, size))
    return baths


def _table(reader: Reader, source: Any, read: Callable[..., Any], **more: Any) -> Any:
    reader["unit"].note_unit(source.unit is not None)
    keywords = source.model_dump(exclude={"kind", "file"})
    with reader["file"].blame():
        return read(reader.path(source.file), time_unit=reader.scope.clock.name, **keywords, **more)


def _boson(reader: Reader, source: schema.BosonBath, size: int) -> Bath:
    spectrum = _total(reader, source, signed=False)
    return oq.BosonBath(
        reader["coupling"].operator(source.coupling, PURE, size),
        spectrum,
        reader["temperature"].number(source.temperature, ENERGY),
        memory=reader["memory"].optional(source.memory, TIME),
    )


def _fermion(reader: Reader, source: schema.FermionBath, size: int) -> Bath:
    parity = source.parity
    return oq.FermionBath(
        reader["coupling"].operator(source.coupling, PURE, size),
        _total(reader, source, signed=True),
        reader["temperature"].number(source.temperature, ENERGY),
        reader["chemical_potential"].number(source.chemical_potential, ENERGY),
        parity=None if parity is None else reader["parity"].operator(parity, PURE, size),
    )


def _total(reader: Reader, bath: schema.ThermalBath, signed: bool) -> spectra.Spectrum:
    if not bath.spectrum:
        raise ValueError("spectrum must not be an empty list")
    parts = []
    for i, part in enumerate(bath.spectrum):
        place = reader["spectrum"][i] if len(bath.spectrum) > 1 else reader["spectrum"]
        with place.blame():
            parts.append(spectra.as_spectrum(_spectrum(place, part, signed)))
            if not signed:
                check_for_bosons(parts[-1])
    return sum(parts[1:], parts[0])


def _spectrum(reader: Reader, source: Any, signed: bool) -> Any:
    def energies(*names: str) -> list[float]:
        return [reader[name].number(getattr(source, name), ENERGY) for name in names]

    def listed(name: str, power: int = ENERGY) -> Array:
        return reader[name].reals(getattr(source, name), power)

    match source:
        case schema.Ohmic():
            alpha, s = reader["alpha"].number(source.alpha), reader["s"].number(source.s)
            return spectra.Ohmic(alpha, energies("cutoff")[0], s, source.shape)
        case schema.Drude():
            return spectra.Drude(*energies("reorganization", "cutoff"))
        case schema.Underdamped():
            return spectra.Underdamped(*energies("reorganization", "frequency", "damping"))
        case schema.Lorentzian():
            return spectra.Lorentzian(*energies("rate", "width", "centre"))
        case schema.SpectrumTable():
            return _table(reader, source, readers.read_spectrum, signed=signed)
        case schema.SpectrumPoints():
            return spectra.Tabulated(listed("frequencies"), listed("values"))
        case schema.ModesTable():
            return _table(reader, source, readers.read_modes, signed=signed)
        case schema.ModesList() if (source.couplings is None) == (source.huang_rhys is None):
            raise ValueError("give either couplings or huang_rhys")
        case schema.ModesList(couplings=None):
            return spectra.Modes.from_huang_rhys(listed("frequencies"), listed("huang_rhys", PURE))
        case schema.ModesList():
            return spectra.Modes(listed("frequencies"), listed("couplings"))
    return _density(reader.marking(source.landmarks, ENERGY)["value"], source.value)


def _density(reader: Reader, source: Any) -> Callable[[float], Any]:
    term = reader.naming(w=variable("w")).term(source)
    function = reader.function(term, ENERGY, {"w": ENERGY}, guard=False)
    return reader.marked(lambda w: function(float(w)) if np.ndim(w) == 0 else None)


def _gaussian(reader: Reader, source: schema.GaussianBath, size: int) -> Bath:
    reader = reader.marking(source.landmarks)
    couplings = reader["couplings"].operators(source.couplings, PURE, size)
    mean = None
    if source.mean is not None:
        term = reader["mean"].term(source.mean)
        mean = reader["mean"].function(term, ENERGY, {"t": TIME})
        mean = mean if isinstance(term, Varying) else mean(0.0)
    return oq.GaussianBath(
        couplings,
        _correlation(reader["correlation"], source, len(couplings)),
        mean=mean,
        memory=reader["memory"].optional(source.memory, TIME),
        stationary=source.stationary,
    )


def _correlation(reader: Reader, bath: schema.GaussianBath, count: int) -> Any:
    source = bath.correlation
    if isinstance(source, schema.CorrelationTable):
        return _table(reader, source, readers.read_correlation, size=count)
    if isinstance(source, schema.CorrelationSamples):
        times = reader["times"].reals(source.times, TIME)
        samples = reader["values"].constant(source.values, 2).data
        return oq.TabulatedCorrelation(times, np.squeeze(samples) if count == 1 else samples)
    if bath.stationary:
        return reader.function(reader.term(source), 2, {"t": TIME})
    term = reader.naming(s=variable("s")).term(source)
    return reader.function(term, 2, {"t": TIME, "s": TIME})


def _cumulant(reader: Reader, source: schema.CumulantBath, size: int) -> Bath:
    reader, cumulants = reader.marking(source.landmarks), {}
    for name, given in source.cumulants.items():
        place = reader["cumulants"][name]
        if name not in map(str, range(1, 9)):
            raise place.mistake("a cumulant's key must be its order, from 1 to 8")
        with place.blame():
            cumulants[int(name)] = _one_cumulant(place, given, int(name), source)
    return oq.CumulantBath(
        reader["couplings"].operators(source.couplings, PURE, size),
        cumulants,
        reader["memory"].optional(source.memory, TIME),
        grid=None if source.grid is None else reader["grid"].reals(source.grid, TIME),
        stationary=source.stationary,
    )


def _one_cumulant(reader: Reader, given: Any, order: int, bath: schema.CumulantBath) -> Any:
    """The bath's `unit` is that of B, so that a cumulant of order n is in its nth power."""
    if isinstance(given, schema.File):
        value = reader.constant(given, ANY)
        if bath.unit and not value.power:
            factor = units.of_power(bath.unit, ENERGY).factor(reader.scope.clock)
            value = Value(value.data * factor**order, order)
        return reader.checked(value, order).data
    names = [f"t{k}" for k in range(order, 0, -1)]
    term = reader.naming(**{name: variable(name) for name in names}).term(given)
    function = reader.function(term, order, dict.fromkeys(names, TIME))
    sampled = isinstance(term, Value) and np.ndim(term.data) > order
    return function() if sampled else function


def _finite(reader: Reader, source: schema.Site, size: int) -> oq.FiniteBath:
    factors: tuple[int, ...] = (2,)
    own = None
    if source.dimension is not None:
        factors = reader["dimension"].factors(source.dimension, limits.MATRIX_DIMENSION)
        own = int(np.prod(factors))
    inside = reader.on(*factors)
    couplings = reader["couplings"].each(source.couplings)
    pairs = [_pair(place, pair, size, factors) for place, pair in couplings]
    hamiltonian = None if own is None else np.zeros((own, own))
    if source.hamiltonian is not None:
        hamiltonian = inside["hamiltonian"].operator(source.hamiltonian, ENERGY, own)
    return oq.FiniteBath(
        pairs,
        hamiltonian=hamiltonian,
        state=None if source.state is None else inside["state"].constant(source.state, PURE).data,
        jumps=inside["jumps"].operators(source.jumps, ENERGY / 2, own),
    )


def _pair(
    reader: Reader, source: schema.Coupling, size: int, factors: tuple[int, ...]
) -> tuple[Array, Array]:
    """Either operator may carry the unit."""
    outer, inner = reader["system"], reader["bath"].on(*factors)
    s, b = outer.constant(source.system, ANY), inner.constant(source.bath, ANY)
    strength = float(np.any(s.data) and np.any(b.data))
    reader.checked(Value(strength, values.total_power(s.power, b.power)), ENERGY)
    return outer.square(s, size), inner.square(b, None)


def _spin(reader: Reader, source: schema.SpinBath, size: int) -> Bath:
    def optional(name: str, power: int) -> Array | None:
        given = getattr(source, name)
        return None if given is None else reader[name].reals(given, power)

    couplings: Array | list[Array]
    place, given, stated = reader["couplings"], source.couplings, None
    if isinstance(given, schema.TableFile) and not given.file.lower().endswith(".npy"):
        with place["file"].blame():
            path, clock = place.path(given.file), reader.scope.clock.name
            couplings, stated, unit, _ = find_spins(
                path, given.unit, clock, given.columns, given.decimal
            )
        place["unit" if given.unit or not unit else "file"].note_unit(unit is not None)
    elif isinstance(given, list):
        couplings = [place[k].reals(member, ENERGY) for k, member in enumerate(given)]
    else:
        couplings = np.atleast_1d(place.reals(given, ENERGY))
    limits.check(len(couplings), limits.BATHS, "the number of spins")
    spins = _spins(reader["spins"], optional("spins", PURE), stated)
    values.check_dimension(2 * spins.max(initial=0) + 1)
    return oq.SpinBath(
        couplings,
        spins=spins,
        fields=optional("fields", ENERGY),
        polarization=optional("polarization", PURE),
        operators=source.operators and reader["operators"].operators(source.operators, PURE, size),
    )


def _spins(reader: Reader, given: Array | None, stated: Array | None) -> Array:
    """The spins that the run file gives must agree with those `stated` beside the couplings."""
    if given is None:
        return np.array(0.5) if stated is None else stated
    if stated is not None and given.shape in ((), stated.shape) and (given != stated).any():
        k = int(np.argmax(given != stated))
        raise reader.mistake(
            f"the file of couplings gives {stated[k]:g} for spin {k}. Leave spins out"
        )
    return given


def _tree(reader: Reader, source: schema.TreeBath, size: int) -> Bath:
    sites = []
    for place, site in list(reader["sites"].each(source.sites)):
        with place.blame():
            sites.append(_finite(place, site, size))
    links = []
    for place, link in reader["links"].each(source.links):
        i, j = (place["sites"].whole(end) for end in link.sites)
        if not 0 <= min(i, j) <= max(i, j) < len(sites):
            problem = f"sites count from 0 to {len(sites) - 1}, but these are {i}, {j}"
            raise place["sites"].mistake(problem)
        pair = place.on(sites[i].dimension or 2, sites[j].dimension or 2)
        links.append((i, j, pair["hamiltonian"].operator(link.hamiltonian, ENERGY)))
    state = None if source.state is None else _matrix_product(reader["state"], source.state)
    return oq.TreeBath(sites, links, state=state)


def _matrix_product(reader: Reader, sources: list[Any]) -> Any:
    """An MPS from (left, right, ket) arrays, or an MPO from (left, right, ket, bra) arrays."""
    arrays = [np.asarray(place.constant(given, PURE).data) for place, given in reader.each(sources)]
    if len(arrays) < 2 or {array.ndim for array in arrays} not in ({3}, {4}):
        raise reader.mistake("must list a (left, right, ket[, bra]) array for each site")
    if [array.shape[0] for array in arrays] + [1] != [1] + [a.shape[1] for a in arrays]:
        raise reader.mistake("neighbours' bonds must match, and those at the ends must be 1")
    import quimb.tensor as qtn

    kind = qtn.MatrixProductState if arrays[0].ndim == 3 else qtn.MatrixProductOperator
    return kind([arrays[0][0], *arrays[1:-1], arrays[-1][:, 0]])


BUILDERS: dict[str, Callable[[Reader, Any, int], Bath]] = {
    "boson": _boson,
    "fermion": _fermion,
    "gaussian": _gaussian,
    "cumulant": _cumulant,
    "finite": _finite,
    "spin": _spin,
    "tree": _tree,
}

"""Plots hold the numbers that they claim to."""

import io
from dataclasses import replace

import numpy as np
import pytest

import oqs_quimb as oq
from oqs_quimb import draw
from tests.exact import PLUS, SX, SY, SZ, UP, distance
from tests.render.looking import assert_legible, words

TIMES = np.linspace(0, 2, 21)
SYSTEM, BATH = oq.System(SX), oq.BosonBath(SZ, oq.Ohmic(0.2, 3.0))


@pytest.fixture(scope="module")
def result():
    return oq.solve(SYSTEM, BATH, UP, TIMES, method=oq.March(), tol=5e-3)


def rendered(figure):
    figure.savefig(io.BytesIO(), format="png")
    return figure


def test_observables_of_a_free_spin():
    free = oq.solve(oq.System(SZ), [], PLUS, TIMES)
    (upper,) = rendered(free.plot({"S+": SX + 1j * SY})).axes
    real, imaginary = (line.get_ydata() for line in upper.lines)
    assert distance(real + 1j * imaginary, np.exp(1j * TIMES) / 2) < 1e-8
    assert {"Re S+", "Im S+"} <= set(words(upper))


def test_the_band_covers_what_the_errors_allow(result):
    (ax,) = draw.plot_observables(result, {"Z": 2 * SZ}).axes
    corners = ax.collections[0].get_paths()[0].vertices
    heights = corners[corners[:, 0] == TIMES[-1], 1]
    assert np.ptp(heights) == pytest.approx(4 * result.errors[-1])
    assert heights.max() - 2 * result.errors[-1] == pytest.approx(result.expect(2 * SZ)[-1])


@pytest.mark.parametrize(
    ("error", "name", "factor"),
    [(0.1, "error", 1), (1e-4, "error × 100", 100), (1e-12, "error: within the line", 1)],
)
def test_a_band_that_its_line_would_hide_is_magnified(result, error, name, factor):
    (ax,) = draw.plot_observables(replace(result, errors=np.full(21, error)), {"Z": SZ}).axes
    corners = ax.collections[-1].get_paths()[0].vertices
    assert np.ptp(corners[corners[:, 0] == 2, 1]) == pytest.approx(2 * factor * error)
    assert {name, "Solved by March"} <= set(words(ax))


def test_a_plot_names_its_reductions_and_takes_an_edm(result):
    reduced = oq.solve(SYSTEM, oq.SpinBath([0.1] * 30), UP, TIMES)
    assert "Solved by Weave, with total spins" in words(reduced.plot())
    assert_legible(result.plot(edm=result.edm), smallest=6)


@pytest.mark.parametrize("errors", [None, np.full(21, np.inf)])
def test_no_estimate_is_said_and_gives_no_band(result, errors):
    figure = rendered(replace(result, errors=errors).plot())
    assert "not estimated" in figure.axes[0].get_ylabel()
    assert not any(len(path) for band in figure.axes[0].collections for path in band.get_paths())


def test_names_stay_text(result):
    names = ["_hidden", "$\\nonsense$", "a < b & c"]
    figure = rendered(result.plot(dict.fromkeys(names, SZ), time_label="$t^$"))
    assert {*names, "$t^$"} <= set(words(figure))


def test_many_long_names_leave_room_for_the_curves(result):
    figure = rendered(result.plot({f"{k} " + "long" * 30: k * SZ for k in range(30)}))
    legend = figure.axes[0].get_legend().get_window_extent()
    assert "and 19 more" in words(figure)
    assert figure.bbox.contains(*legend.max) and figure.axes[0].bbox.height > 100


def test_bonds_and_the_papers_bound():
    result = oq.solve(SYSTEM, BATH, UP, TIMES, method=oq.March(0.1, fuse=False))
    bonds, bound = draw.plot_bonds(result).axes[0].lines
    assert list(bonds.get_ydata()) == list(result.bond_dimensions)
    assert bound.get_xydata()[-1] == pytest.approx([2, 4 * 20])
    long = replace(result, times=100 * TIMES)
    assert len(draw.plot_bonds(long).axes[0].lines) == 1
    with pytest.raises(ValueError, match="one run"):
        draw.plot_convergence(result)


def test_only_bonds_that_change_have_a_panel_and_only_bonds_are_called_so(result):
    folded = oq.solve(SYSTEM, BATH, UP, TIMES, method=oq.Fold())
    constant = replace(result, bond_dimensions=np.full(21, 7))
    assert [len(found.plot().axes) for found in (result, constant, folded)] == [2, 1, 1]
    assert folded.plot(time_label="t / ps").axes[0].get_xlabel() == "t / ps"
    assert "bond" not in repr(folded) + "".join(words(draw.plot_bonds(folded)))
    assert constant._summary()["largest bond"] == "7"


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(
    ("held", "note"), [(11, "state error 1e-04 until 1"), (0, "not estimated")]
)
def test_states_that_end_early(result, held, note, command, tmp_path):
    states, errors = result.states.copy(), np.full(21, 1e-4)
    states[held:], errors[held:] = np.nan, np.inf
    inputs = {**result.inputs, "observable:Z": SZ, "observable:P": SX + 1j * SY}
    replace(result, states=states, errors=errors, inputs=inputs).save(path := tmp_path / "r.h5")
    loaded = oq.load(path)
    assert np.array_equal(loaded.states, states, equal_nan=True) and loaded.error == np.inf
    for figure in map(rendered, (loaded.plot(), draw.plot_convergence(loaded))):
        assert "no states" in words(figure) and figure.axes[0].get_xlim()[1] >= 2
    assert note in loaded.plot().axes[0].get_ylabel()
    status, out, err = command("show", path, "--csv", "-", "--plot", tmp_path / "p.png")
    table = np.loadtxt(io.StringIO(out), delimiter=",", skiprows=1)
    assert status == 0 and f"from t = {TIMES[held]:g}" in err
    assert np.isfinite(table[:held]).all() and np.isnan(table[held:, 1:]).all()
    assert not held or f"<Z> at t = 1 {result.expect(SZ)[10]:.6g}" in " ".join(err.split())


def test_singular_values_are_those_of_the_dense_edm():
    edm = oq.March(0.2, cutoff=0, fuse=False).start(SYSTEM, BATH, UP, [0.6]).advance(3).edm
    dense = np.asarray(edm.network.to_dense()).reshape(16, -1)
    (line,) = draw.plot_singular_values(edm, 1).axes[0].lines
    expected = np.linalg.svd(dense / np.linalg.norm(dense), compute_uv=False)
    shown = np.pad(line.get_ydata(), (0, len(expected) - len(line.get_ydata())))
    assert distance(shown, expected) < 1e-12
    assert len(rendered(draw.plot_singular_values(edm)).axes[0].lines) == 3


def test_convergence(result):
    first, *_, estimate = rendered(draw.plot_convergence(result)).axes[0].lines
    assert first.get_ydata()[-1] == np.abs(result.runs[0].states - result.states)[-1].max()
    assert estimate.get_ydata()[-1] == result.errors[-1]


def test_an_ohmic_bath_and_its_fit_follow_the_closed_forms():
    bath = oq.BosonBath(3 * SZ + np.eye(2), oq.Ohmic(0.02, 3.0))
    left, right = rendered(draw.plot_bath(SYSTEM, bath, 10, fit=1e-5)).axes
    w, t = left.lines[0].get_xdata(), right.lines[0].get_xdata()
    density, f = 0.04 * w * np.exp(-w / 3), 0.04 * 9 / (1 + 3j * t) ** 2
    assert w[-1] > 6
    for line, expected, error in zip(
        [*left.lines, *right.lines],
        [density, density, f.real, f.imag, f.real, f.imag],
        [1e-9, 1e-2, 1e-6, 1e-6, 1e-2, 1e-2],
        strict=True,
    ):
        assert distance(line.get_ydata(), expected) < error * np.abs(expected).max()


def test_one_coupling_of_a_gaussian_bath():
    bath = oq.GaussianBath([SZ, SX], lambda t: np.diag([np.exp(-t), 0.3 * np.exp(-t - 2j * t)]))
    (ax,) = draw.plot_bath(SYSTEM, bath, 4, coupling=1).axes
    t, (real, imaginary) = ax.lines[0].get_xdata(), (line.get_ydata() for line in ax.lines[2:])
    assert distance(real + 1j * imaginary, 0.3 * np.exp(-t - 2j * t)) < 1e-5


def test_discrete_modes_and_no_coupling():
    figure = rendered(draw.plot_bath(SYSTEM, oq.BosonBath(SZ, oq.Modes([1, 2], [0.2, 0.1])), 5))
    assert figure.axes[0].containers[0].markerline.get_ydata() == pytest.approx([0.04, 0.01])
    silent = rendered(draw.plot_bath(SYSTEM, oq.BosonBath(SZ, oq.Ohmic(0, 1)), 5))
    assert "fit by 0 modes" in words(silent)


def test_bad_input(result):
    with pytest.raises(TypeError, match="by name"):
        result.plot(SZ)
    with pytest.raises(ValueError, match="observables"):
        result.plot({"large": np.eye(3)})
    with pytest.raises(ValueError, match="BosonBath"):
        draw.plot_bath(SYSTEM, oq.SpinBath([1]), 5)
    with pytest.raises(ValueError, match="couplings are 0 to 0"):
        draw.plot_bath(SYSTEM, BATH, 5, coupling=1)


def test_show_hands_the_figure_to_pyplots_window(result, monkeypatch):
    from matplotlib import pyplot

    shown, figure = [], result.plot()
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure.show()
    pyplot.close("all")
    assert shown == [figure]

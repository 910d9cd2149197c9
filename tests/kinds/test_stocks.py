"""Stocks, on simulated data."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.studies import problem_of
from labledger import InputError, LabledgerWarning
from tests.kinds.bench import STOCKS, VOLUMES, by_hand, constants, glass, second, study, table

pytestmark = pytest.mark.filterwarnings("ignore::labledger.LabledgerWarning")

ADDED = {name: name for name in VOLUMES}
KINDS = [
    {"kind": "emf", "columns": {"emf": "glass"}, "e0_mv": 400.0},
    {"kind": "absorbance", "signals": ["A500"], "active": ["M", "ML"]},
    {"kind": "nmr", "signals": ["A500"], "observed": "M"},
    {"kind": "formation", "columns": {"z": "A500"}, "centre": "M", "ligand": "L"},
]


def linearised(document):
    problem = problem_of(document)
    return problem.linearise(problem.start)


def assert_same_problem(one, other):
    for ours, theirs in zip(linearised(one), linearised(other), strict=True):
        assert np.asarray(ours) == pytest.approx(np.asarray(theirs), rel=1e-6, abs=1e-7)


def warnings_of(ledger, document):
    with pytest.warns(LabledgerWarning) as caught:
        ledger.load(document | {"stocks": document["stocks"] | {"spare": {}}})
    return " ".join(str(warning.message) for warning in caught)


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from(KINDS), st.sampled_from([0.0, 5.0, 50.0]))
def test_stocks_give_the_same_problem_as_totals_worked_out_by_hand(seed, kind, v0):
    random = np.random.default_rng(seed)
    stocks = {s: {k: c * random.uniform(0.5, 2) for k, c in STOCKS[s].items()} for s in STOCKS}
    volumes = {stock: random.uniform(0.1, 3.0, 24) for stock in stocks}
    data = kind | {"file": table(volumes, stocks)}
    totals = {k: column.tolist() for k, column in by_hand(volumes, stocks, v0).items()}
    assert_same_problem(
        study({"t": data | {"v0_ml": v0, "added": ADDED}}, stocks=stocks),
        study({"t": data | {"totals": totals}}, stocks={}),
    )


def test_one_stock_has_the_errors_of_a_burette(ledger):
    vessel = {"file": table().head(12), "v0_ml": 25.0}
    vessel["vessel_mmol"] = {"M": 0.02, "L": 0.06, "H": 0.09}
    burette = {"columns": {"emf": "glass", "volume": "base"}, "burette_molar": {"H": -0.1}}
    fits = [
        ledger.run(study({"t": glass(**vessel, **keys)}, errors={}), branch=f"b{n}")
        for n, keys in enumerate([{"added": {"base": "base"}}, burette | {"added": None}])
    ]
    ours, theirs = (fit.parameters["log_beta.ML"] for fit in fits)
    assert (ours.value, ours.sigma) == pytest.approx((theirs.value, theirs.sigma), rel=1e-5)
    assert ours.budget == pytest.approx(theirs.budget, rel=1e-4)


def test_data_sets_share_a_stocks_one_error_and_its_carbonate():
    problem = problem_of(study({"a": glass(), "b": glass()}, errors={"amount_percent": {"L": 2}}))
    sigmas = dict(zip(problem.priors.names, problem.priors.sigmas, strict=True))
    assert {n: s for n, s in sigmas.items() if not n.endswith("_mv")} == pytest.approx(
        {
            "stocks.base.H": 0.1 * 0.002,
            "stocks.base.carbonate_fraction": 0.01,
            "stocks.acid.H": 0.2 * 0.002,
            "stocks.ligand.scale": 0.02,
            "stocks.metal.M": 0.01 * 0.005,
        }
    )


def test_derivatives_agree_with_differences():
    """Two bases have carbonate, and the data sets, which are stacked, name them in either order."""
    refine = ["H", "scale", "carbonate_fraction"]
    stocks = STOCKS | {
        "base": {"H": -0.1, "carbonate_fraction": 0.02, "refine": refine},
        "acid": {"H": -0.02, "carbonate_fraction": 0.1, "scale": 1.1, "refine": refine},
        "ligand": STOCKS["ligand"] | {"refine": ["L", "H", "scale"]},
    }
    own = {"vessel_molar": {"H": 1e-3}, "scale": {"L": 1.1}, "refine": ["v0_ml", "scale.L"]}
    swapped = {name: name for name in ("metal", "acid", "ligand", "base")}
    data = {"a": glass(**own), "b": glass(**own, added=swapped), "c": second(solutions_of="b")}
    problem = problem_of(study(data, stocks=stocks))
    residuals, jacobian = problem.linearise(problem.start)
    assert residuals[:24] == pytest.approx(residuals[24:48])
    assert len(problem.names) == 15
    for exact, h in zip(np.asarray(jacobian).T, 1e-6 * np.diag(problem.start), strict=True):
        change = problem.residuals(problem.start + h) - problem.residuals(problem.start - h)
        assert exact == pytest.approx(change / (2 * h.sum()), abs=1e-4 * np.abs(exact).max())


def test_a_wrong_stock_is_refined_and_simulate_then_run_returns_the_truth(ledger, tmp_path):
    exact = table(noise=1e-4)
    stocks = STOCKS | {"ligand": {"L": 0.021, "H": 0.0315, "refine": ["scale"]}}
    data = {"glass": glass(exact, exclude=[3]), "ise": second(exact, exclude=[5])}
    state = ledger.run(study(data, stocks=stocks))
    assert state.parameters["stocks.ligand.scale"].value == pytest.approx(1 / 1.05, abs=1e-5)
    assert constants(state) == pytest.approx([9.0, 6.0], abs=1e-4)

    ledger.simulate(folder=tmp_path / "again", noise=1e-4)
    ledger.load(tmp_path / "again" / "study.toml", branch="again")
    ledger.set("ML", 5.5, branch="again")
    again = ledger.fit(branch="again")
    assert constants(again) == pytest.approx([9.0, 6.0], abs=1e-4)
    assert again.fit.n_observations == state.fit.n_observations == 46
    assert ledger.replay("again").faults == ()


@pytest.mark.parametrize(
    ("seed", "bottle", "unit", "size"),
    [
        (1, {"H": -0.1, "carbonate_fraction": 0.05}, "µL", 1e3),
        (2, {"H": -0.1, "density_g_ml": 1.2, "scale": 1.1}, "mg", 1e3),
        (3, {"H": -1, "electrons": 1}, "C", 10.0),
    ],
)
def test_simulate_then_run_returns_any_truth(ledger, tmp_path, seed, bottle, unit, size):
    truth = np.random.default_rng(seed).uniform([7.0, 4.0], [10.0, 7.0]).tolist()
    readings = table().with_columns(dose=size * pl.col("base"))
    data = {"glass": glass(readings, units={"dose": unit}), "ise": second(readings)}
    data["glass"]["added"] = ADDED | {"base": "dose"}
    document = study(data, stocks=STOCKS | {"base": bottle})
    for name, value in zip(("LH", "ML"), truth, strict=True):
        document["species"][name]["log_beta"] = value
    ledger.simulate(document, folder=tmp_path / "again", noise=1e-4)
    written = tmp_path / "again" / "study.toml"
    written.write_text(written.read_text().replace(repr(truth[1]), "5.5"))
    assert constants(ledger.run(written, look_further=False)) == pytest.approx(truth, abs=1e-4)


def test_amounts_in_units_are_the_same_numbers():
    plain = glass(vessel_mmol={"H": 0.1}, sigma_volume_ml=0.002, added=ADDED | {"metal": 0.5})
    with_units = glass(
        table().with_columns((1000 * pl.col("base")).alias("NaOH / µL")),
        v0_ml="0.02 L",
        sigma_volume_ml="2 µL",
        vessel_mmol={"H": "100 µmol"},
        added=ADDED | {"metal": "500 uL", "base": "NaOH / µL"},
    )
    stocks = STOCKS | {"base": {"H": "−100 mM"}, "ligand": {"L": "20mM", "H": "0.03 mol/L"}}
    assert_same_problem(study({"t": plain}), study({"t": with_units}, stocks=stocks))
    assert_same_problem(
        *(
            study({"t": glass(v0_ml=None, added=None, totals={"M": m, "L": "ligand", "H": 0.5})})
            for m in (0.002, "2 mM")
        )
    )


def test_additions_by_mass():
    weighed = table().with_columns((1250 * pl.col("base")).alias("base (mg)"))
    stocks = STOCKS | {
        "base": {"H": "-0.08 mol/kg", "density_g_ml": 1.25},
        "metal": {"M": 0.01, "density_g_ml": 1.1},
    }
    data = glass(weighed, added=ADDED | {"base": "base (mg)", "metal": "2.2 g"})
    assert_same_problem(study(), study({"glass": data}, stocks=stocks))


def test_additions_by_charge_do_not_dilute():
    coulombs = table().with_columns((0.1 * 96485.33212 * pl.col("base")).alias("Q / mC"))
    stocks = STOCKS | {"base": {"H": -2, "electrons": 2}}
    whole = 20.0 + sum(VOLUMES.values())
    totals = {k: (c * whole / (whole - VOLUMES["base"])).tolist() for k, c in by_hand().items()}
    assert_same_problem(
        study({"t": glass(coulombs, added=ADDED | {"base": "Q / mC"})}, stocks=stocks),
        study({"t": glass(v0_ml=None, added=None, totals=totals)}),
    )


@pytest.mark.parametrize(
    ("keys", "stocks", "words"),
    [
        ({"added": {"bse": "base"}}, {}, "data.glass.added: unknown stock 'bse'"),
        ({"added": {"base": -1.0}}, {}, r"row 1 .* added.base is -1"),
        ({"added": {"base": "2 g"}}, {}, "stocks.base needs its density_g_ml"),
        ({"added": {"base": "2 mM"}}, {}, "added.base: expected a number or a volume"),
        ({"units": {"base": "C"}}, {}, "is a charge, and base is a bottle"),
        ({"v0_ml": None}, {}, "needs its starting volume"),
        ({"v0_ml": 0, "added": {"base": "base"}}, {}, "row 1 .* the whole volume is 0"),
        ({"vessel_mmol": {"L": "2 mM"}}, {}, "vessel_mmol.L: expected a number or a number of"),
        ({"totals": {"L": 0.1}}, {}, "already gives the total of L"),
        ({"columns": {"emf": "glass", "volume": "base"}}, {}, "no burette_molar"),
        ({"refine": ["stocks.base.H"]}, {}, "name it in that stock's `refine`"),
        ({}, {"base": {"OH": 0.1}}, "stocks.base: unknown component or key 'OH'"),
        ({}, {"base": {"H": "0.1 m"}}, "stocks.base.H: expected a number or a concentration"),
        ({}, {"base": {"H": True}}, "stocks.base.H: expected a number"),
        ({}, {"base": {"H": -0.1, "refine": ["L"]}}, "it has no parameter 'L'"),
        ({}, {"acid": {"H": 0.1, "carbonate_fraction": 0.1}}, "only a bottle of base"),
        ({}, {"base": {"H": -1, "electrons": 1}}, "must be a charge, and has no unit"),
        (
            {"units": {"base": "C"}, "sigma_volume_ml": 0.002},
            {"base": {"H": -1, "electrons": 1}},
            "which a current hides",
        ),
    ],
)
def test_refusals(ledger, keys, stocks, words):
    with pytest.raises(InputError, match=words):
        ledger.load(study({"glass": glass(**keys)}, stocks=STOCKS | stocks))


RISING = np.linspace(0.1, 2.0, 24)
SLIPPED = np.where(np.arange(24) == 9, 0.2, RISING)


@pytest.mark.parametrize(
    ("kind", "metal", "ligand", "keys", "is_doubted"),
    [
        (0, 1.0, SLIPPED, {}, True),
        (0, 1.0, RISING[::-1], {}, True),
        (0, 1.0, SLIPPED, {"separate": True}, False),
        (0, 1.0, SLIPPED, {"exclude": [10]}, False),
        (0, 2.1 - RISING, RISING, {}, False),  # Job's method
        (1, 1.0, SLIPPED, {}, True),
        (1, 1.0, np.tile(RISING[::2], 2), {}, False),
        (1, 1.0, np.random.default_rng(0).permutation(RISING), {}, False),
    ],
)
def test_volumes_that_decrease(ledger, kind, metal, ligand, keys, is_doubted):
    added = {"metal": np.broadcast_to(metal, 24).tolist(), "ligand": ligand.tolist()}
    data = KINDS[kind] | {"file": table(), "v0_ml": 20.0, "added": added} | keys
    assert ("ligand goes down at row" in warnings_of(ledger, study({"t": data}))) == is_doubted


def test_a_base_with_the_wrong_sign_is_named(ledger):
    added = {"metal": 2.0, "ligand": 3.0, "base": "base"}
    data = {name: glass(table().head(12), added=added) for name in "ab"}
    with pytest.warns(LabledgerWarning, match="for base, the sign is wrong"):
        ledger.run(study(data, stocks=STOCKS | {"base": {"H": 0.1}}))

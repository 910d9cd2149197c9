"""Reported constants. All the tables here are simulated."""

import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq

from labledger import InputError, Ledger
from labledger.analysis.residuals import residuals, unexcluded
from labledger.report import svg
from labledger.report.charts.fit import fit
from labledger.ui.plotly_json import figure
from solvers.minimise import METHODS
from solvers.random_effects import decorrelated, disagreement

VALUES = np.array([4.10, 4.22, 4.02, 4.15, 4.31])
SIGMAS = np.array([0.01, 0.03, 0.02, 0.05, 0.04])
SIT = {
    "charges": {"M": 2, "L": -1, "Na": 1, "Cl": -1},
    "activity": {"model": "sit", "epsilon": {"ML": {"Cl": 0.0}}, "refine": ["epsilon.ML.Cl"]},
}


def study(table=None, data=None, species=None, **keys):
    rows = {"kind": "constants", "file": pl.DataFrame(table or {"k": VALUES, "s": SIGMAS})}
    rows |= {"species": "ML", "columns": {"log_beta": "k"}, "sigma": "s"} | (data or {})
    return {
        "name": "rows",
        "components": ["M", "L"],
        "absolute_sigma": True,
        "species": {"ML": {"formula": {"M": 1, "L": 1}, "log_beta": 3.0} | (species or {})},
        "data": {"rows": rows},
    } | keys


@pytest.fixture
def ledger(tmp_path):
    return Ledger(tmp_path / "ledger.duckdb")


@pytest.mark.long
def test_every_minimiser_gives_the_random_effects_mean_and_it_replays(ledger):
    def mean(tau):
        weights = 1 / (SIGMAS**2 + tau**2)
        value = weights @ VALUES / weights.sum()
        return value, weights.sum() ** -0.5, weights @ (VALUES - value) ** 2

    tau = brentq(lambda tau: mean(tau)[2] - 4, 0, 1)
    ledger.load(study(errors={}))
    for method in METHODS:
        ledger.set("log_beta.ML", 3.5)
        found = ledger.fit(method=method)
        constant = found.parameters["log_beta.ML"]
        assert (constant.value, constant.sigma) == pytest.approx(mean(tau)[:2], abs=2e-4)
        assert f"further σ of {tau:.2g}" in " ".join(found.fit.warnings)
    ledger.replay()


@pytest.mark.parametrize("seed", range(5))
def test_a_sources_rows_share_its_error(seed):
    random = np.random.default_rng(seed)
    sources = np.append(np.arange(6), random.integers(0, 6, 14))
    sigma = random.uniform(0.01, 0.05, 20)
    design = np.column_stack([np.ones(20), random.normal(size=20)])
    y = random.normal(0, 0.3, 6)[sources] + random.normal(0, sigma)
    found = disagreement(y, design, sigma, sources, True)

    covariance = np.diag(sigma**2) + found.tau**2 * (sources == sources[:, None])
    whitener = decorrelated(np.eye(20), sigma, sources, found.tau)
    assert whitener.T @ whitener @ covariance == pytest.approx(np.eye(20), abs=1e-8)
    offsets = np.column_stack([design[:, 1], sources[:, None] == np.arange(6)])
    within = np.linalg.lstsq(offsets / sigma[:, None], y / sigma)[1]
    assert np.linalg.lstsq(whitener @ design, whitener @ y)[1] - within == pytest.approx(5)


def test_medium_and_temperature_are_those_of_raw_data_and_are_drawn(ledger):
    molar, celsius = np.array([0.1, 0.5, 1, 2, 3, 1.0]), np.array([25, 10, 40, 25, 60, 25.0])
    xi = 1 + 0.02 * molar
    m, t = xi * molar, celsius - 25
    d = (0.51 + 8.71e-4 * t + 4.4e-6 * t**2) * m**0.5 / (1 + 1.5 * m**0.5)
    heat = -20 / 8.314462618e-3 / np.log(10) * (1 / 298.15 - 1 / (celsius + 273.15))
    k = 5 + heat - 4 * d + 0.1 * m + np.log10(xi) + [0, 0, 0, 0, 0, 1]
    table = {"k": k, "s": [0.01] * 6, "I": molar, "xi": xi, "t": celsius}
    data = {"totals": {"Na": "I", "Cl": "I"}, "molal_per_molar": "xi", "temperature_c": "t"}
    found = ledger.run(study(table, data | {"exclude": 6}, {"delta_h": 0.0}, **SIT)).parameters
    values = [found[n].value for n in ("log_beta.ML", "delta_h.ML", "activity.epsilon.ML.Cl")]
    assert values == pytest.approx([5, -20, -0.1], abs=1e-6)

    checkout = ledger._read(None, None)
    every = unexcluded(checkout.state, ledger._materials(checkout), ["rows"])["rows"]
    chart = fit(residuals(ledger._setup(checkout))[0], every)
    forest, by_strength, by_temperature = chart.panels
    reported, excluded, result = forest.traces[-3:]
    assert [*reported.x, *excluded.x] == pytest.approx([5] * 5 + [6])
    assert np.ptp(result.x_interval) == pytest.approx(3.92 * found["log_beta.ML"].sigma, rel=1e-4)
    assert by_strength.traces[0].interval[:, 0] == pytest.approx(result.x_interval[:, 0])
    assert by_temperature.traces[1].y == pytest.approx(5 + heat[:5])
    assert ">row 6<" in svg.draw(chart)
    drawn = figure(chart, "rows")
    assert drawn["layout"]["yaxis"]["ticktext"][:2] == ["pooled", "row 6"]
    assert any("error_x" in trace for trace in drawn["data"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"data": {"species": "M"}}, "unknown species 'M'"),
        ({"data": {"ionic_strength": 0.1}}, "needs `charges`"),
        ({"data": {"ionic_strength": 0.1}} | SIT, "SIT needs each row's medium"),
        ({"data": {"totals": {"Na": -1.0}}} | SIT, "row 1 .* totals.Na cannot be -1"),
    ],
)
def test_refusals(ledger, keys, message):
    with pytest.raises(InputError, match=message):
        ledger.load(study(**keys))


def test_rows_that_are_taken_as_alike_and_are_not_get_a_warning(ledger):
    data = {"temperature_c": [25, 25, 25, 37, 37]}
    table = {"k": VALUES, "s": SIGMAS, "ionic_strength": [0.1, 0.1, 0.1, 0.1, 1.0]}
    warnings = " ".join(ledger.run(study(table, data)).fit.warnings)
    assert "differ in the column 'ionic_strength'" in warnings
    assert "ML has no delta_h" in warnings
    assert "sources disagree" in warnings


def test_the_order_of_the_rows_is_no_trend(ledger):
    values = np.linspace(4.0, 4.3, 20)
    found = ledger.run(study({"k": values, "s": [0.01] * 20}, errors={}))
    assert found.parameters["log_beta.ML"].sigma == pytest.approx(values.std(ddof=1) / 20**0.5)


def test_limits_use_students_t_where_sigma_rests_on_a_few_sources(ledger):
    def reach(values):
        found = ledger.run(study({"k": values, "s": [0.001] * 3}, errors={}))
        constant = found.parameters["log_beta.ML"]
        return (constant.upper - constant.value) / constant.sigma, str(found)

    assert reach([4.0, 4.1, 4.2])[0] == pytest.approx(19.2, rel=0.01)  # on two degrees of freedom
    assert reach([4.0, 4.0005, 4.001])[0] == pytest.approx(3.0, rel=0.01)
    assert reach([4.0, 4.0013, 4.0026])[1].startswith("Usable")  # p = 0.2
    assert ledger.replay().ok

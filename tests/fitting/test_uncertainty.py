import math

import pytest

from labledger import InputError


@pytest.mark.long
def test_the_three_methods_agree_with_the_covariance_on_well_behaved_data(tutorial):
    before = tutorial.show()
    tutorial.uncertainty("bootstrap", samples=60, seed=5)
    tutorial.uncertainty("profile", parameters=["ML"])
    state = tutorial.uncertainty("normality", samples=400)
    value, sigma = state.parameters["log_beta.ML"].value, state.parameters["log_beta.ML"].sigma
    bootstrap, profile, normality = state.uncertainty.values()
    assert bootstrap.intervals["log_beta.ML"].sigma == pytest.approx(sigma, rel=0.35)
    assert bootstrap.settings["seed"] == 5
    (limits,) = profile.intervals.values()
    assert (value - limits.lower, limits.upper - value) == pytest.approx(
        [1.98 * sigma] * 2, rel=0.02
    )
    assert normality.figures["is_normal"]
    assert (state.state, state.fit) == (before.state, before.fit)
    assert tutorial.replay().ok


def test_a_profile_says_when_a_side_is_open(cli, tutorial):
    tutorial.add_species("ML3", {"M": 1, "L": 3})
    tutorial.fit()
    result = cli("uncertainty", "--method", "profile", "--parameter", "ML3")
    limits = tutorial.show().uncertainty["profile"].intervals["log_beta.ML3"]
    assert (limits.lower, limits.note) == (-math.inf, "open below")
    assert 15 < limits.upper < 17
    assert "open below" in result.stdout
    assert "open below" in result.stderr


def test_errors_belong_to_one_fit(tutorial):
    assert tutorial.uncertainty("profile", parameters=["ML"]).uncertainty
    assert tutorial.exclude("t1", 1).uncertainty == {}
    with pytest.raises(InputError, match="converged fit"):
        tutorial.uncertainty("profile")

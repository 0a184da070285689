import pytest

from tests.kinds.hull import tanker
from wastage import analyse


@pytest.mark.parametrize("model", tanker.DEPENDENCE)
@pytest.mark.long
def test_the_prior(model):
    result = analyse(
        tanker.document(),
        None,
        {"ages_years": [0, 10, 25], "dependence": tanker.DEPENDENCE[model], "seed": 1},
    )
    assert (result.status, result.method, result.posterior) == ("converged", "importance_sampling", None)
    assert tanker.misses(result.prior, tanker.EXPECTED["prior"][model]) == []


@pytest.mark.parametrize(("model", "updating"), [("weak", "hmc"), ("weak", "bus"), ("classical", "auto")])
@pytest.mark.long
def test_the_survey_of_13_plates(model, updating):
    request = {"ages_years": [25], "dependence": tanker.DEPENDENCE[model], "updating": updating, "seed": 1}
    result = analyse(tanker.document(), {"campaigns": [tanker.survey("13")]}, request)
    expected = tanker.EXPECTED["survey_13"][model]
    assert result.status == "converged"
    assert tanker.misses(result.posterior, expected["curve"]) == []
    assert result.posterior.log_evidence == (
        None if updating == "hmc" else pytest.approx(expected["log_evidence"], abs=0.5)
    )


@pytest.mark.long
def test_the_full_survey():
    result = analyse(
        tanker.document(), {"campaigns": [tanker.survey("full")]}, {"ages_years": [25, 30], "seed": 1}
    )
    assert (result.status, result.updating) == ("converged", "hmc")
    assert result.diagnostics.r_hat < 1.05
    assert tanker.misses(result.posterior, tanker.EXPECTED["survey_full"]["weak"]["curve"]) == []
    assert len(result.posterior.parts) == 1200
    assert [round(each.age_years) for each in result.posterior.parts[0].thickness_mm] == [25, 30]
    # Every part is known now, so corrosion no longer drives the risk.
    assert (
        result.posterior.sensitivities.variables["corrosion_rate"]
        < result.prior.sensitivities.variables["corrosion_rate"] / 10
    )
    assert all(each.location.startswith("DK") for each in result.prior.sensitivities.parts)

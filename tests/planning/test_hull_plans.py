import numpy as np
import pytest

from tests.corrosion.truths import correlation, lognormal_values
from tests.kinds.hull import tanker
from wastage import InputError, analyse, parse_structure
from wastage.kinds.hull.estimation.demand import Demand
from wastage.kinds.hull.strength.capacity import Capacity
from wastage.kinds.hull.strength.section import design_thickness_mm, mean_materials_mpa
from wastage.planning.plan import plan

SAGGING = {"sagging": tanker.box()["loads"]["sagging"]}


@pytest.mark.long
def test_renewing_what_is_found_agrees_with_brute_force():
    document = tanker.box(dependence={"model": "independent"}, loads=SAGGING)
    request = {
        "type": "intervals",
        "intervals_years": [12],
        "ages_years": [24, 25, 35],
        "renew_at_loss_percent": 12,
    }
    made = plan(document, None, request | {"seed": 1, "target_cov": 0.02})
    (schedule,) = made.schedules
    assert [(each.age_years, each.date.year) for each in schedule.inspections] == [(12, 2012), (24, 2024)]

    structure, rng, count = parse_structure(document), np.random.default_rng(2), 100_000
    design_mm = design_thickness_mm(structure)

    def draw(mean, cov):
        return lognormal_values(mean, cov, rng.standard_normal((count, design_mm.size)))

    rate = draw(np.array([0.15 if part.group == "deck" else 0.1 for part in structure.parts]), 0.5)
    margin, starts = draw(1, 0.15), draw(5, 0.4)
    materials = np.column_stack([draw(270, 0.08)[:, 0], np.full(count, 206_000.0)])
    points = {point.age_years: point for point in schedule.curve}
    for age in (12, 24, 25, 35):
        thickness = np.maximum(design_mm + margin - rate * np.maximum(age - starts, 0), 0.1)
        if age in points:
            capacity = Capacity(structure, ["sagging"]).moments_mnm(thickness, materials)[:, 0]
            chance = Demand(structure).failure_probability(capacity, 0)
            error = np.hypot(chance.std() / np.sqrt(count), points[age].pf * points[age].cov)
            assert points[age].pf == pytest.approx(chance.mean(), abs=3.5 * error)
        if age in (12, 24):
            found = thickness + 0.3 * rng.standard_normal(thickness.shape) < 0.88 * design_mm
            margin, starts = (
                np.where(found, draw(1, 0.15), margin),
                np.where(found, age + draw(5, 0.4), starts),
            )
    assert points[35].pf < made.without_inspections[-1].pf / 3


@pytest.mark.long
def test_the_latest_dates_keep_the_target_and_no_later_first_one_does():
    document = tanker.box(loads=SAGGING)
    made = plan(
        document, None, {"type": "latest_dates", "target_beta": 2.5, "renew_at_loss_percent": 8, "seed": 1}
    )
    (schedule,) = made.schedules
    assert schedule.keeps_target
    assert schedule.lowest_beta >= 2.5
    assert "renewed" in schedule.rests_on
    uninspected = analyse(document, None, {"target_beta": 2.5, "seed": 1, "target_cov": 0.02})
    assert schedule.inspections[0].age_years == uninspected.first_age_below_target_years - 1


def test_a_target_that_no_inspection_can_keep_is_reported():
    made = plan(
        tanker.box(loads=SAGGING),
        None,
        {"type": "latest_dates", "target_beta": 2.5, "renew_at_loss_percent": 60, "seed": 1},
    )
    assert made.schedules[0].keeps_target is False
    assert "target_not_kept" in {notice.code for notice in made.warnings}


def test_the_gauging_plan_is_the_greedy_one_of_the_exact_gaussian_model():
    law = {"model": "linear", "rate_mm_per_year": {"type": "normal", "mean": 0.1, "std": 0.01}}
    document = tanker.box(across=6, corrosion={"deck": law, "bottom": law}, loads=SAGGING)
    made = plan(
        document, None, {"type": "gauging", "budget": 5, "age_years": 25, "survey_age_years": 20, "seed": 1}
    ).gauging

    structure = parse_structure(document)
    locations = [part.location for part in structure.parts]
    gradient = Capacity(structure, ["sagging"]).gradients(
        design_thickness_mm(structure) - 2.5, mean_materials_mpa(structure), 0
    )[1]
    covariance = 0.01**2 * correlation(structure.parts, structure.dependence)
    assert made.std_before_mnm == pytest.approx(25 * np.sqrt(gradient @ covariance @ gradient), rel=0.06)
    for reading in made.readings:
        gains = (20 * covariance @ gradient) ** 2 / (400 * np.diag(covariance) + 0.09)
        part = locations.index(reading.location)
        assert gains[part] > 0.85 * gains.max()
        covariance = covariance - np.outer(covariance[part], covariance[part]) * 400 / (
            400 * covariance[part, part] + 0.09
        )
    assert made.std_after_mnm == pytest.approx(25 * np.sqrt(gradient @ covariance @ gradient), rel=0.1)


@pytest.mark.parametrize(
    ("request_", "place"),
    [
        ({"type": "intervals", "assumption": "no_find"}, "/assumption"),
        ({"type": "intervals", "from_age_years": 50}, "/ages_years"),
        ({"type": "latest_dates"}, "/target_beta"),
        ({"type": "gauging", "age_years": 20, "mode": "hogging"}, "/mode"),
        ({"type": "soon"}, "/type"),
    ],
)
def test_bad_requests_name_their_place(request_, place):
    with pytest.raises(InputError) as caught:
        plan(tanker.box(loads=SAGGING), None, request_)
    assert caught.value.problems[0].pointer == place

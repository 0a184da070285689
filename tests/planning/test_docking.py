"""Docking plans against closed forms. A plate of `ships.tank` is due once rate × (age − 5) passes 2.4 mm."""

import datetime as dt

import numpy as np
import pytest
from scipy import stats

import wastage
from tests.kinds.ship import ships
from tests.tolerances import close_to
from wastage.core.plan_request import DockingRequest
from wastage.planning.docking.dates import with_dates

RATE = stats.lognorm(np.sqrt(np.log(1.16)), scale=0.15 / np.sqrt(1.16))


def docking_plan(structure, evidence=None, **request):
    return wastage.plan(structure, evidence, {"type": "docking", "seed": 1} | request)


@pytest.mark.parametrize("kind", ["ship", "plating"])
def test_independent_plates_give_a_binomial_count_and_are_new_after_renewal(kind):
    first, second = docking_plan(ships.steel(ships.tank("Peak", 60), kind), ages_years=[20, 35]).dockings
    due = RATE.sf(2.4 / 15)
    assert first.count.mean == close_to(60 * due, 0.02)
    quantiles = [first.count.p05, first.count.median, first.count.p95]
    assert np.abs(quantiles - stats.binom(60, due).ppf([0.05, 0.5, 0.95])).max() <= 1
    errors = [(item.probability - due) / item.probability_error for item in first.items]
    assert len(errors) == 60 and 0.7 < np.std(errors) < 1.4
    between = RATE.sf(2.4 / 30) - due
    assert first.before_next.count.mean == close_to(60 * between, 0.02)
    # New steel has five years of coating, and the rate of the old.
    assert second.count.mean == close_to(60 * (between + RATE.sf(2.4 / 10)), 0.02)
    assert first.tonnes is first.cost is first.items[0].tonnes is None


def test_plates_that_waste_together_are_due_together():
    (docking,) = docking_plan(
        ships.steel(ships.tank("Peak", 20), dependence="by_group"), ages_years=[20]
    ).dockings
    assert (docking.count.p05, docking.count.p95) == (0, 20)


def test_a_component_of_several_spots_is_judged_by_their_mean():
    rate = {"type": "normal", "mean": 0.14, "std": 0.03}
    components = [each | {"average_of": 4} for each in ships.tank("Peak", 30)]
    structure = ships.steel(components, "plating", steel={"rate_mm_per_year": rate, "coating_life_years": 5})
    (docking,) = docking_plan(structure, ages_years=[20]).dockings
    assert docking.count.mean == close_to(30 * stats.norm(0.14, 0.015).sf(0.16), 0.04)


def certain_tanks():
    components = [
        *ships.tank("Sound", 2, "slow"),
        *ships.tank("Peak", 3),
        *ships.tank("Peak", 2, member="Bracket"),
    ]
    return ships.steel(components, steel={"rate_mm_per_year": 0.2}, slow={"rate_mm_per_year": 0.11})


def test_tonnes_and_cost_follow_the_most_specific_size_and_the_tariff():
    sizes = [
        {"location": "peak / web frame 1", "area_m2": 10},
        {"space": "PEAK", "member": "Bracket", "area_m2": 0.1},
        {"area_m2": 2},
    ]
    prices = {"per_tonne": 4000, "least_per_item": 100, "per_space": 500}
    (docking,) = docking_plan(certain_tanks(), ages_years=[20], sizes=sizes, prices=prices).dockings
    assert [(each.space, each.count.median, each.before_next.count.median) for each in docking.spaces] == [
        ("Peak", 5, 0),
        ("Sound", 0, 2),
    ]
    assert docking.tonnes.median == pytest.approx(14.2 * 0.012 * 8, abs=1e-3)
    assert docking.cost.median == pytest.approx(14 * 0.096 * 4000 + 2 * 100 + 500)
    assert docking.before_next.cost.median == pytest.approx(4 * 0.096 * 4000 + 500)
    assert [item.space for item in docking.items_before_next] == ["Sound"] * 2


def test_tonnes_are_never_given_for_steel_without_a_size():
    plan = docking_plan(certain_tanks(), ages_years=[20], sizes=[{"member": "Bracket", "area_m2": 1}])
    (docking,) = plan.dockings
    assert docking.tonnes is None and docking.sized_tonnes.median == pytest.approx(0.192)
    assert "Peak" in next(each.message for each in plan.warnings if each.code == "sizes_missing")


def test_the_space_that_makes_the_doubt_is_gauged_first():
    """Each tank is all due or not at all, so a tank of n plates adds n² p (1 − p) to the variance."""
    law = {"rate_mm_per_year": ships.RATE, "coating_life_years": 5}
    components = [*ships.tank("Small", 10, "a"), *ships.tank("Large", 20, "b"), *ships.tank("Known", 40, "c")]
    structure = ships.steel(components, dependence="by_group", a=law, b=law, c={"rate_mm_per_year": 0.2})
    (docking,) = docking_plan(structure, ages_years=[20], gauging_error_std_mm=0.01).dockings
    due, order = RATE.sf(0.16), docking.gauge_first
    assert docking.spaces[0].space == "Known"
    assert order.std_before == close_to(np.sqrt(500 * due * (1 - due)), 0.05)
    assert [each.space for each in order.spaces] == ["Large", "Small"]
    assert 0.65 < order.spaces[0].variance_share < 0.83


def test_an_item_carries_its_reading_until_it_is_renewed():
    survey = ships.report(*ships.frame_rows("Peak", 2, 2.2))
    evidence = {
        "campaigns": [survey.campaign()],
        "renewals": [{"date": "2015-02-01", "locations": ["Peak / Web frame 1"]}],
    }
    (docking,) = docking_plan(ships.steel(ships.tank("Peak", 2)), evidence, dates=["2040-01-01"]).dockings
    old, new = docking.items
    assert (old.gauged_mm, old.gauged_on, old.row, old.limit_mm) == (9.8, dt.date(2015, 1, 1), 3, 9.6)
    assert (new.gauged_mm, new.row) == (None, 2)
    assert new.probability == close_to(RATE.sf(2.4 / 19.915), 0.05)


@pytest.mark.parametrize(
    ("built", "surveyed_years", "today", "dates"),
    [
        ("2005-01-01", 15.0, "2020-01-01", ["2025-01-01", "2030-01-01"]),
        ("2005-01-01", 14.6, "2020-01-01", ["2020-01-01", "2025-01-01"]),
        ("2005-01-01", 15.0, "2026-06-01", ["2030-01-01", "2035-01-01"]),
        ("2008-02-29", 0.0, "2014-01-01", ["2018-02-28", "2023-02-28"]),
    ],
)
def test_dockings_default_to_the_next_special_surveys(built, surveyed_years, today, dates):
    ship = wastage.parse_structure(ships.steel(ships.tank("Peak", 1)) | {"built": built})
    dated = with_dates(ship, DockingRequest(type="docking"), surveyed_years, dt.date.fromisoformat(today))
    assert list(map(str, dated.dates)) == dates


@pytest.mark.parametrize(
    ("request_", "place", "words"),
    [
        ({"dates": ["2010-01-01"]}, "/dates", "before the last survey"),
        ({"dates": ["1990-01-01"]}, "/dates", "before the structure was built"),
        ({"ages_years": [400]}, "/ages_years", "past age 145"),
        ({"sizes": [{"space": "Peek", "area_m2": 1}]}, "/sizes/0/space", "did you mean 'Peak'"),
        ({"sizes": [{"member": "Web", "area_m2": 1}]}, "/sizes/0/member", "Web frame"),
        ({"sizes": [{"length_m": 3}]}, "/sizes/0/length_m", "need area_m2"),
        ({"target_beta": 3}, "/target_beta", "needs a section"),
    ],
)
def test_a_bad_request_names_its_place(request_, place, words):
    evidence = {"campaigns": [ships.report(*ships.frame_rows("Peak", 1, 1)).campaign()]}
    with pytest.raises(wastage.InputError, match=words) as raised:
        docking_plan(ships.steel(ships.tank("Peak", 1)), evidence, **request_)
    assert raised.value.problems[0].pointer == place


def analysed_pf(ship, age_years, locations=()):
    renewals = [{"age_years": 20, "locations": list(locations)}] * bool(locations)
    request = {"ages_years": [age_years], "seed": 2, "target_cov": 0.02}
    return wastage.analyse(ship, {"renewals": renewals}, request).prior.curve[0].pf


def locations_of(items):
    return [location for item in items for location in (item.location, *(item.also_renews or []))]


@pytest.mark.long
def test_the_hull_after_a_docking_is_that_of_an_analysis_with_those_renewals():
    limits = {"10/DECK-01/plate": {"allowance_mm": 2}, "10/DECK-02/web": {"allowance_mm": 2.5}}
    ship = ships.box_ship(deck_rate=0.15) | {"section_limits": limits}
    (docking,) = docking_plan(ship, ages_years=[20], target_cov=0.02).dockings
    (strake,), (web,) = docking.items, docking.items_before_next
    assert locations_of([strake]) == ["10/DECK-01/plate", "10/DECK-02/plate"]
    assert (strake.tonnes, web.tonnes) == pytest.approx((2 * 2.5 * 0.016 * 8, 0.25 * 2.5 * 0.014 * 8))
    hull = docking.hull
    assert hull.if_deferred.pf > 1.5 * hull.if_due_renewed.pf > 1.5 * hull.if_both_lists_renewed.pf
    assert hull.if_deferred.pf == close_to(analysed_pf(ship, 25), 0.08)
    assert hull.if_due_renewed.pf == close_to(analysed_pf(ship, 25, locations_of([strake])), 0.08)
    assert hull.if_both_lists_renewed.pf == close_to(analysed_pf(ship, 25, locations_of([strake, web])), 0.08)


def test_the_class_check_is_restored_with_no_more_steel_than_it_needs():
    """The deck has lost 2.25 mm, 14% of its area. One plate of four gives back 2.9%, so two are needed."""
    first, second = docking_plan(ships.box_ship(deck_rate=0.15), ages_years=[20, 20.1]).dockings
    restoration = first.hull.restoration
    assert (restoration.missed, restoration.restores) == (["class_check"], True)
    assert (
        first.hull.on_leaving.class_check_probability,
        restoration.on_leaving.class_check_probability,
    ) == (0, 1)
    assert {item.space for item in restoration.items} == {"Deck tank"}
    assert restoration.tonnes <= 2 * 0.32 + 1e-9
    assert second.hull.restoration is None


@pytest.mark.long
def test_a_target_is_restored_and_an_impossible_one_is_called_so():
    ship = ships.box_ship(deck_rate={"type": "lognormal", "mean": 0.06, "cov": 0.2})
    (as_is,) = docking_plan(ship, ages_years=[20], target_beta=9).dockings
    assert (as_is.hull.restoration.restores, as_is.hull.restoration.items) == (False, [])
    target = as_is.hull.if_due_renewed.beta + 0.2
    (docking,) = docking_plan(ship, ages_years=[20], target_beta=target, target_cov=0.02).dockings
    restoration = docking.hull.restoration
    assert restoration.missed == ["target_beta"] and restoration.at_next_docking.keeps_target
    chosen, allowed = locations_of(restoration.items), stats.norm.sf(target)
    assert all("DECK" in location for location in chosen)
    assert analysed_pf(ship, 25, chosen) < 1.05 * allowed < 1.1 * analysed_pf(ship, 25, chosen[:-1])

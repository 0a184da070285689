"""How much steel is past its limit, now and at the next docking, in words."""

from collections import defaultdict
from collections.abc import Iterator

from service.report import wording
from service.report.verdict import Question, Standpoint
from wastage.kinds.ship.model import ShipStructure
from wastage.kinds.ship.special_surveys import WINDOW_YEARS, special_surveys_after
from wastage.results.analysis import Result
from wastage.results.judging import GRAVE_WARNINGS
from wastage.results.plating import RenewalForecast

NAMED_SPACES = 3


def counted(forecast: RenewalForecast) -> str:
    """The median with its 90% range. Results of release 0.1.0 have only the mean."""
    if forecast.past_limit_count is None:
        return f"{forecast.expected_past_limit:,.1f}"
    return wording.ranged(forecast.past_limit_count)


def count_sentence(result: Result, standpoint: Standpoint) -> str | None:
    """What leads the answer on plating. None for a single component."""
    forecasts, total = result.current.renewal_forecast, len(result.current.components or [])
    if not forecasts or total < 2:
        return None
    now = _from(forecasts, standpoint.focus(result.current.curve).age_years) or forecasts[-1]
    sentence = f"Of {total:,} components, expect {counted(now)} past their limit by {_when(now, standpoint)}"
    later = _from(forecasts, special_surveys_after(now.age_years, 1)[0]) or forecasts[-1]
    if later is not now:
        sentence += f", and {counted(later)} by {_when(later, standpoint)}"
    return sentence + "."


def steel_questions(ship: ShipStructure, result: Result, standpoint: Standpoint) -> list[Question]:
    now_title, docking_title = "What is due now?", "How much at the next docking?"
    forecasts = result.current.renewal_forecast
    if not forecasts:
        unknown = "No steel has a limit, so none can be called due. A gauging report gives the limits."
        return [Question(now_title, "neutral", "Not known", [unknown])]
    present_years = standpoint.age_years or 0.0
    total = wording.count(len(result.current.components or []), "item")
    codes = {warning.code for warning in result.warnings}
    gauged = [GRAVE_WARNINGS["renew_readings"][1]] if "renew_readings" in codes else []
    if now := _from(forecasts, present_years):
        lines = [
            f"Past their limit by {_when(now, standpoint)}, of {total}. The range holds 90%.",
            *gauged,
            *_where(ship, result, now),
            *_since_the_survey(result, standpoint),
        ]
        is_due = gauged or now.pf_any > 0.5
        first = Question(now_title, "caution" if is_due else "neutral", f"{counted(now)} items", lines)
    else:
        first = Question(now_title, "caution", "Not analysed", [*gauged, "The analysis ends before today."])
    docking_years = special_surveys_after(present_years, 1)[0]
    survey = f"special survey of {wording.age(docking_years, standpoint.built)}"
    if (then := _from(forecasts, docking_years)) is None:
        return [first, Question(docking_title, "neutral", "Not analysed", [f"No age reaches the {survey}."])]
    by = f"the {survey}"
    if then.age_years > docking_years:
        by = f"{_when(then, standpoint)}, the first age analysed after {by}"
    lines = [
        f"Past their limit by {by}, if nothing is renewed before.",
        *_where(ship, result, then),
        "A docking plan lists the items, with tonnes and cost.",
    ]
    return [first, Question(docking_title, "neutral", f"{counted(then)} items", lines)]


def _from(forecasts: list[RenewalForecast], age_years: float) -> RenewalForecast | None:
    """The first at that age or later, which errs on the side of more steel."""
    return next(
        (each for each in forecasts if not Standpoint(None, age_years).has_passed(each.age_years)), None
    )


def _when(forecast: RenewalForecast, standpoint: Standpoint) -> str:
    return wording.age(forecast.age_years, standpoint.built)


def _where(ship: ShipStructure, result: Result, forecast: RenewalForecast) -> Iterator[str]:
    index = [point.age_years for point in result.current.curve].index(forecast.age_years)
    spaces = {part.location: part.space for part in ship.parts}
    expected: defaultdict[str, float] = defaultdict(float)
    for component in result.current.components or []:
        if space := spaces.get(component.location):
            expected[space] += component.pf[index]
    most = sorted(expected.items(), key=lambda pair: -pair[1])[:NAMED_SPACES]
    # Shares, since a space's mean count can exceed the whole ship's median.
    total = sum(component.pf[index] for component in result.current.components or [])
    named = [f"{mean / total:.0%} in {space}" for space, mean in most if round(mean)]
    if named and len(expected) > 1:
        yield f"Expect {wording.listing(named)}."


def _since_the_survey(result: Result, standpoint: Standpoint) -> Iterator[str]:
    """An old report overstates what is due, if the ship has been docked since."""
    if not result.survey_ages_years:
        return
    last_years = max(result.survey_ages_years)
    (skipped,) = special_surveys_after(last_years + WINDOW_YEARS, 1)
    if standpoint.has_passed(skipped):
        yield (
            f"The last readings were taken {wording.occasions([last_years], standpoint.built)}, and a "
            "special survey has fallen due since. Steel renewed then counts as old until it is recorded."
        )

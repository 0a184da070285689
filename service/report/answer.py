"""A result in plain words: is it safe, until when, and where should one look?"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace

from service.report import wording
from service.report.verdict import Standpoint, Verdict, is_below, is_timeless, target_pf, verdict_of
from wastage.kind import BaseStructure
from wastage.plating.records import ComponentForecast
from wastage.result import CurvePoint, Outcome, Result

NOTIONAL = (
    "These probabilities are notional: they follow from the stated models, and leave out gross errors, "
    "accidents and other ways of failing. This is no class approval."
)
NAMED_PLACES = 5

_EVENTS = {
    "hull_girder": "the chance of collapse within that year",
    "plating": "the chance that a component has passed its limit (the mean over all components)",
    "concrete_slab": "the chance that a point has passed the crack limit (the mean over the slab)",
    "limit_state": "the chance of failure",
}
_STATUS_MEANINGS = {
    "precision_not_met": "The sampling error is larger than was asked for, so go by the intervals.",
    "no_failure_found": "At some ages no failure was found, so only a bound is known there.",
    "stalled": "The figures shown must not be used for a decision.",
}


@dataclass(frozen=True)
class Answer:
    verdict: Verdict
    sentences: list[str]
    where_to_look: str | None
    standpoint: Standpoint


def today() -> dt.date:
    return dt.datetime.now(dt.UTC).date()


def answer_of(structure: BaseStructure, result: Result, on: dt.date | None = None) -> Answer:
    """The answer as it stands on that day; by default today."""
    standpoint = Standpoint.on(on or today(), structure.built, result.survey_ages_years)
    curve = result.current.curve
    verdict = verdict_of(result.kind, curve, result.status, result.target_beta, standpoint)
    if result.status == "stalled":
        return Answer(verdict, [_STATUS_MEANINGS["stalled"]], None, standpoint)
    focus = standpoint.focus(curve)
    sentences = [*_level(result, focus, standpoint), *_caveats(result, standpoint)]
    if local := _local_shortfall(result, focus):
        sentences.insert(1, local)
        if verdict.tone in ("good", "neutral"):
            verdict = replace(verdict, tone="caution", label="Partly below target")
    return Answer(verdict, sentences, _where_to_look(result.current, focus), standpoint)


def most_at_risk(outcome: Outcome, focus: CurvePoint) -> list[ComponentForecast]:
    """Components by falling probability at the age in focus; ties go by the end of the curve."""
    index = outcome.curve.index(focus)
    return sorted(outcome.components or [], key=lambda item: (-round(item.pf[index], 12), -item.pf[-1]))


def _level(result: Result, focus: CurvePoint, standpoint: Standpoint) -> Iterator[str]:
    timeless = is_timeless(result.kind, result.current.curve)
    when = "" if timeless else f"at {wording.age(focus.age_years, standpoint.built)}, "
    if focus.pf == 0 and focus.pf_interval[1] > 0:
        chance = f"below {wording.probability(focus.pf_interval[1])}"
    else:
        chance = wording.odds(focus.pf)
    sentence = f"{when}{_EVENTS[result.kind]} is {chance} (β {wording.beta(focus)})."
    yield sentence[0].upper() + sentence[1:]
    index = result.current.curve.index(focus)
    if result.posterior is None:
        yield "No survey has been taken into account."
    else:
        yield f"Without the surveys, β would be {wording.beta(result.prior.curve[index])}."
    forecast = {item.age_years: item for item in result.current.renewal_forecast or []}
    total = len(result.current.components or [])
    if total > 1 and focus.age_years in forecast:
        now, last = forecast[focus.age_years], forecast[max(forecast)]
        sentence = f"Of {total:,} components, expect {now.expected_past_limit:,.1f} past their limit by then"
        if last is not now:
            sentence += (
                f", and {last.expected_past_limit:,.1f} by {wording.age(last.age_years, standpoint.built)}"
            )
        yield sentence + "."


def _caveats(result: Result, standpoint: Standpoint) -> Iterator[str]:
    curve, target = result.current.curve, result.target_beta
    if result.status in _STATUS_MEANINGS:
        yield _STATUS_MEANINGS[result.status]
    if standpoint.outlives(curve) and standpoint.age_years and not is_timeless(result.kind, curve):
        yield f"The structure has reached age {wording.years(standpoint.age_years)}, past the ages analysed."
    if target is None:
        return
    ahead = standpoint.ahead(curve)
    first = result.first_age_below_target_years
    if first is not None and first < ahead[0].age_years and not is_below(ahead[0], target):
        yield f"It was below the target earlier, first at {wording.age(first, standpoint.built)}."
    doubtful = next((point for point in ahead if point.pf_interval[1] > target_pf(target)), None)
    if doubtful is not None and doubtful != ahead[0] and not is_below(doubtful, target):
        when = wording.age(doubtful.age_years, standpoint.built)
        yield f"Within sampling error, it could fall below the target as early as {when}."


def _local_shortfall(result: Result, focus: CurvePoint) -> str | None:
    """What a mean over components or cells hides."""
    if result.target_beta is None:
        return None
    outcome, allowed = result.current, target_pf(result.target_beta)
    index = outcome.curve.index(focus)
    noun, chances = "components", [component.pf[index] for component in outcome.components or []]
    for slab in outcome.maps or []:
        if slab.age_years == focus.age_years:
            noun, chances = "cells", [chance for row in slab.pf for chance in row]
    short = sum(chance > allowed for chance in chances)
    if not short or len(chances) == 1:
        return None
    verb = "is" if short == 1 else "are"
    return f"Taken singly, {short:,} of {len(chances):,} {noun} {verb} below the target."


def _where_to_look(outcome: Outcome, focus: CurvePoint) -> str | None:
    if outcome.sensitivities and outcome.sensitivities.parts:
        names = wording.listing([part.location for part in outcome.sensitivities.parts[:NAMED_PLACES]])
        return f"{names}: their corrosion weighs most in {outcome.sensitivities.mode}."
    if len(outcome.components or []) > 1:
        worst = [item.location for item in most_at_risk(outcome, focus)[:NAMED_PLACES] if max(item.pf) > 0]
        return f"{wording.listing(worst)}: the most likely to pass the limit." if worst else None
    slab = next((item for item in outcome.maps or [] if item.age_years == focus.age_years), None)
    if slab is None:
        return None
    cells = [
        (chance, x_m, y_m)
        for y_m, row in zip(slab.y_m, slab.pf, strict=True)
        for x_m, chance in zip(slab.x_m, row, strict=True)
    ]
    chance, x_m, y_m = max(cells)
    # The largest of many noisy cells always lies somewhat above their mean, even on a uniform slab.
    if chance < 0.01 or chance < 1.5 * focus.pf:
        return None
    return f"Around x = {x_m:g} m, y = {y_m:g} m, where the chance is {wording.percent(chance)}."

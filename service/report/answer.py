"""A result in plain words: is it safe, until when, and where should one look?"""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from statistics import fmean

from service.report import wording
from service.report.steel_due import count_sentence, steel_questions
from service.report.verdict import Question, Standpoint, Verdict, in_sentences, is_timeless, verdict_of
from wastage.core.records import PartStatistics
from wastage.core.structure import BaseStructure
from wastage.kinds.ship.model import ShipStructure
from wastage.results.analysis import CurvePoint, Outcome, Result, is_below
from wastage.results.judging import AVERAGED_KINDS, GRAVE_WARNINGS, SOON_YEARS, judged_kind, target_pf
from wastage.results.plating import ComponentForecast

NOTIONAL = (
    "These probabilities are notional: they follow from the stated models, and leave out gross errors, "
    "accidents and other ways of failing. This is no class approval."
)
NAMED_PARTS = 5
NAMED_COMPONENTS = 3
NAMED_VARIABLES = 3
NOTABLE_CHANCE = 0.05
NOTABLE_LOSS_PERCENT = 10

_NOT_CONVERGED = "This is provisional: the run has not converged."
_NO_SECTION = "The ship has no section, so nothing here speaks of its strength as a girder."
_TARGET_EVENTS = {
    "annual_given_survival": "the chance of failure within that year, given survival until then,",
    "cumulative": "the chance of having failed by then",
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
    questions: list[Question] = field(default_factory=list)
    """Of a ship: the same, under what an owner asks."""


def today() -> dt.date:
    return dt.datetime.now(dt.UTC).date()


def answer_of(structure: BaseStructure, result: Result, on: dt.date | None = None) -> Answer:
    """The answer as it stands on that day; by default today."""
    result = result.as_judged()
    standpoint = Standpoint.on(on or today(), structure.built, result.survey_ages_years)
    curve = result.current.curve
    verdict = verdict_of(_kind_of(result), curve, result.status, result.target_beta, standpoint)
    if result.status == "stalled":
        return Answer(verdict, [_STATUS_MEANINGS["stalled"]], None, standpoint)
    focus = standpoint.focus(curve)
    sentences = [*_level(result, focus, standpoint), *_caveats(result, standpoint)]
    concern = None
    if shortfall := _first_local_shortfall(result, standpoint):
        point, sentence = shortfall
        sentences.insert(1, sentence)
        if point.age_years - 1 - (standpoint.age_years or 0.0) < SOON_YEARS:
            concern = (
                "Partly below target" if point is standpoint.ahead(curve)[0] else "Partly below target soon"
            )
    codes = {warning.code for warning in result.warnings}
    if "thinnest_spot" in codes:
        sentences.insert(1, "Where the readings of a location differ, the forecast is of its thinnest spot.")
    for code, (label, sentence) in GRAVE_WARNINGS.items():
        if code in codes:
            sentences.insert(0, sentence)
            concern = label
    if concern and verdict.tone in ("good", "neutral"):
        verdict = replace(verdict, tone="caution", label=concern)
    questions = []
    if isinstance(structure, ShipStructure):
        steel = steel_questions(structure, result, standpoint)
        if result.status != "converged":
            steel = [replace(each, sentences=[*each.sentences, _NOT_CONVERGED]) for each in steel]
        told = {sentence for question in steel for sentence in question.sentences}
        sentences = [sentence for sentence in sentences if sentence not in told]
        questions = _ship_questions(structure, verdict, sentences, steel)
    if _kind_of(result) == "plating" and (counts := count_sentence(result, standpoint)):
        # A mean β tells a superintendent little, so it comes second.
        sentences.insert(0, verdict.headline)
        verdict = replace(verdict, headline="Provisional. " * (result.status != "converged") + counts)
    if "renew_readings" in codes and verdict.tone != "bad":
        verdict = replace(
            verdict, headline=f"Steel is below its limit and must be renewed. {verdict.headline}"
        )
    sentences += in_sentences([each for each in questions if not each.label])
    return Answer(verdict, sentences, _where_to_look(result.current, focus), standpoint, questions)


def _ship_questions(
    ship: ShipStructure, verdict: Verdict, sentences: list[str], steel: list[Question]
) -> list[Question]:
    """The verdict is the hull's. Without a section it is of a mean over the steel, and comes last."""
    title = "Is the hull safe?"
    judged = Question(title, verdict.tone, verdict.headline, list(sentences), verdict.label)
    if ship.section:
        return [judged, *steel]
    unknown = Question(title, "neutral", "Not assessed", [_NO_SECTION])
    return [unknown, *steel, replace(judged, title="How does the steel stand on average?")]


def loss_percent(part: PartStatistics, index: int) -> float:
    """The mean loss from the design thickness, at one of the ages that the part lists."""
    return 100 * (1 - part.thickness_mm[index].mean / part.design_thickness_mm)


def most_at_risk(outcome: Outcome, focus: CurvePoint) -> list[ComponentForecast]:
    """Components by falling probability at the age in focus; ties go to the shorter life."""
    index = outcome.curve.index(focus)

    def order(component: ComponentForecast) -> tuple[float, ...]:
        life = component.remaining_life_years
        lives = (math.inf if years is None else years for years in (life.median, life.p95))
        # At either end of the scale, what tells two probabilities apart is noise.
        return (-min(round(component.pf[index], 12), 0.999), *lives, -component.pf[-1])

    return sorted(outcome.components or [], key=order)


def _kind_of(result: Result) -> str:
    return judged_kind(result.kind, result.pf_meaning)


def _level(result: Result, focus: CurvePoint, standpoint: Standpoint) -> Iterator[str]:
    timeless = is_timeless(result.kind, result.current.curve)
    when = "" if timeless else f"at {wording.age(focus.age_years, standpoint.built)}, "
    if focus.pf == 0 and focus.pf_interval[1] > 0:
        chance = f"below {wording.probability(focus.pf_interval[1])}"
    else:
        chance = wording.odds(focus.pf)
    event = _TARGET_EVENTS[result.target_on] if result.target_on else wording.KINDS[_kind_of(result)].event
    sentence = f"{when}{event} is {chance} (β {wording.beta(focus)})."
    yield sentence[0].upper() + sentence[1:]
    index = result.current.curve.index(focus)
    if result.posterior is None:
        yield "No survey has been taken into account."
    else:
        yield f"Without the surveys, β would be {wording.beta(result.prior.curve[index])}."


def _caveats(result: Result, standpoint: Standpoint) -> Iterator[str]:
    curve, target = result.current.curve, result.target_beta
    if result.status in _STATUS_MEANINGS:
        yield _STATUS_MEANINGS[result.status]
    if curve[0].approximation and not result.target_on:
        yield f"These figures are approximations by {result.method.upper()}, and not sampled estimates."
    if standpoint.outlives(curve) and standpoint.age_years and not is_timeless(result.kind, curve):
        yield f"The structure has reached age {wording.years(standpoint.age_years)}, past the ages analysed."
    if target is None:
        return
    if result.target_on:
        held = (
            "cumulative probability"
            if result.target_on == "cumulative"
            else "annual probability given survival"
        )
        yield f"The target is held against the {held}."
    ahead = standpoint.ahead(curve)
    first = result.first_age_below_target_years
    if first is not None and first < ahead[0].age_years and not is_below(ahead[0], target):
        yield f"It was below the target earlier, first at {wording.age(first, standpoint.built)}."
    doubtful = next((point for point in ahead if point.pf_interval[1] > target_pf(target)), None)
    if doubtful is not None and doubtful != ahead[0] and not is_below(doubtful, target):
        when = wording.age(doubtful.age_years, standpoint.built)
        yield f"Within sampling error, it could fall below the target as early as {when}."


def _first_local_shortfall(result: Result, standpoint: Standpoint) -> tuple[CurvePoint, str] | None:
    """What a mean hides: the first age at which single components or cells miss a target that it meets."""
    if result.target_beta is None or _kind_of(result) not in AVERAGED_KINDS:
        return None
    outcome, allowed = result.current, target_pf(result.target_beta)
    maps = {slab.age_years: slab for slab in outcome.maps or []}
    ahead = standpoint.ahead(outcome.curve)
    for index, point in enumerate(ahead, start=len(outcome.curve) - len(ahead)):
        if point is not ahead[0] and is_below(point, result.target_beta):
            return None
        noun, chances = "components", [component.pf[index] for component in outcome.components or []]
        if point.age_years in maps:
            noun, chances = "cells", [chance for row in maps[point.age_years].pf for chance in row]
        short = sum(chance > allowed for chance in chances)
        if short and len(chances) > 1:
            which = f"{short:,} of {len(chances):,} {noun} {'is' if short == 1 else 'are'}"
            when = wording.age(point.age_years, standpoint.built)
            return point, f"Taken singly, {which} below the target at {when}."
    return None


def _most_wasted(outcome: Outcome) -> str:
    """The hull girder can be sound while one gauged part is not."""
    gauged = [part for part in outcome.parts or [] if part.reading_count]
    if not gauged:
        return ""
    worst = max(gauged, key=lambda part: loss_percent(part, 0))
    if loss_percent(worst, 0) < NOTABLE_LOSS_PERCENT:
        return ""
    return f" Of the parts gauged, {worst.location} has lost most: {loss_percent(worst, 0):.0f}%."


def _where_to_look(outcome: Outcome, focus: CurvePoint) -> str | None:
    if focus.importances and len(focus.importances) > 1:
        ranked = sorted(focus.importances.items(), key=lambda item: -item[1])[:NAMED_VARIABLES]
        names = wording.listing([f"{name} ({share:.0%})" for name, share in ranked])
        return f"{names} weigh most in the failure."
    if outcome.sensitivities and outcome.sensitivities.parts:
        names = wording.listing([part.location for part in outcome.sensitivities.parts[:NAMED_PARTS]])
        return f"{names}: their corrosion weighs most in {outcome.sensitivities.mode}.{_most_wasted(outcome)}"
    if len(outcome.components or []) > 1:
        worst = [
            item.location for item in most_at_risk(outcome, focus)[:NAMED_COMPONENTS] if max(item.pf) > 0
        ]
        return f"The most likely to pass the limit: {'; '.join(worst)}." if worst else None
    for slab in outcome.maps or []:
        cells = [
            (chance, x_m, y_m)
            for y_m, row in zip(slab.y_m, slab.pf, strict=True)
            for x_m, chance in zip(slab.x_m, row, strict=True)
        ]
        chance, x_m, y_m = max(cells)
        if slab.age_years < focus.age_years or chance < NOTABLE_CHANCE:
            continue
        # The largest of many noisy cells always lies somewhat above their mean, even on a uniform slab.
        if chance < 1.5 * fmean(cell[0] for cell in cells):
            return None
        by_then = f"{wording.percent(chance)} by age {wording.years(slab.age_years)}"
        return f"Around x = {x_m:g} m, y = {y_m:g} m, where the chance is highest: {by_then}."
    return None

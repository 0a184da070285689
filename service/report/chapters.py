"""The chapters of the report on one analysis, in order."""

from collections.abc import Iterator
from dataclasses import replace

from service.report import wording
from service.report.blocks import Chapter, Table
from service.report.curves import beta_series, curve_table, history_chart, states
from service.report.kinds.condition import condition_chapters
from service.report.kinds.learnt import learnt_chapter
from service.report.kinds.limit_state import limit_state_chapters
from service.report.kinds.plating import plating_chapters
from service.report.kinds.slab import slab_chapters
from service.report.verdict import Standpoint
from wastage.core.structure import BaseStructure
from wastage.kinds.hull.model import HullGirder
from wastage.kinds.ship.model import ShipStructure
from wastage.results.analysis import Result


def findings(structure: BaseStructure, result: Result, standpoint: Standpoint) -> Iterator[Chapter]:
    """What an owner decides on comes first: the steel, and only then the reliability index."""
    outcome = result.current
    if outcome.condition:
        yield from condition_chapters(outcome.condition, standpoint)
    if outcome.components:
        yield from plating_chapters(result, standpoint)
    if outcome.corrosion:
        yield learnt_chapter(outcome.corrosion, structure.built)
    yield _reliability(result.as_judged(), standpoint)
    hull = structure.hull if isinstance(structure, ShipStructure) else structure
    if isinstance(hull, HullGirder):
        # The mechanics bring in the compiler, which no other kind's report needs.
        from service.report.kinds.hull import hull_chapters

        yield from hull_chapters(hull, result, standpoint)
    if result.kind == "concrete_slab":
        yield from slab_chapters(result, standpoint)
    elif result.kind == "limit_state":
        yield from limit_state_chapters(structure, result, standpoint)
    if biases := result.current.biases:
        rows = [[f"{item.campaign + 1}", wording.spread(item.bias_mm)] for item in biases]
        table = Table("Offset shared by a survey's readings", ["Survey", "Offset, mm"], rows)
        yield Chapter("Gauging bias", ["A positive offset means that the gauge read thick.", table])


def _reliability(result: Result, standpoint: Standpoint) -> Chapter:
    table = curve_table(result)
    title = "The hull girder's reliability" if result.kind == "ship" and result.pf_meaning == "annual" else ""
    if len(result.current.curve) == 1:
        return Chapter(title or "Reliability", [table])
    series = [beta_series(label, style, outcome.curve) for label, style, outcome in states(result)]
    chart = history_chart(series, result, standpoint)
    figures = replace(table, title=f"{table.title}, in figures", folded=True)
    return Chapter(title or "Reliability over time", [chart, figures])

"""The report of `wastage section`."""

from service.report import render_page
from service.report.answer import today
from service.report.kinds.hull_section import section_chapters, section_headline
from service.report.verdict import Verdict
from wastage.kinds.hull.model import HullSection
from wastage.kinds.hull.summary import SectionSummary

_FOOTER = "The checks are indicative, and do not replace those of a class society."


def render_section(structure: HullSection, summary: SectionSummary) -> str:
    checks = [
        each.ultimate_check
        for frame in summary.frames or [summary]
        for each in (frame.hogging, frame.sagging)
    ]
    fails = any(check and check.passes is False for check in checks)
    headline = section_headline(structure, summary)
    return render_page(
        structure,
        today(),
        notional=_FOOTER,
        stale=False,
        verdict=Verdict("caution" if fails or summary.warnings else "neutral", "Section", headline),
        sentences=["It fails the rule's ultimate-strength check."] if fails else [],
        where_to_look=None,
        chapters=section_chapters(structure, summary),
        warnings=summary.warnings,
        closing=[],
    )

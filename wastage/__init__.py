"""Reliability of corroding structures, updated by surveys. The names in `__all__` are the supported ones.

Each is imported when it is first used, so that a command pays only for the part of the core that it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wastage.version import __version__ as __version__

if TYPE_CHECKING:
    from wastage.analysis import analyse as analyse
    from wastage.backtesting import BacktestRequest as BacktestRequest
    from wastage.backtesting import backtest as backtest
    from wastage.core.errors import AnalysisError as AnalysisError
    from wastage.core.errors import InputError as InputError
    from wastage.core.evidence import Campaign as Campaign
    from wastage.core.evidence import Evidence as Evidence
    from wastage.core.evidence import Renewal as Renewal
    from wastage.core.request import AnalysisRequest as AnalysisRequest
    from wastage.corrosion.fitting.fit import fit as fit
    from wastage.corrosion.fitting.fit import fit_request_from_table as fit_request_from_table
    from wastage.corrosion.fitting.fit import read_loss_table as read_loss_table
    from wastage.corrosion.fitting.request import FitRequest as FitRequest
    from wastage.from_report import report_assumptions as report_assumptions
    from wastage.from_report import structure_from_report as structure_from_report
    from wastage.intake import review_campaign as review_campaign
    from wastage.kinds.hull.summary import section_summary as section_summary
    from wastage.kinds.registry import Structure as Structure
    from wastage.kinds.registry import parse_structure as parse_structure
    from wastage.matching import match_campaign as match_campaign
    from wastage.next_survey import next_version as next_version
    from wastage.next_survey import propose_version as propose_version
    from wastage.planning.plan import plan as plan
    from wastage.readers.options import ReadOptions as ReadOptions
    from wastage.readers.reader import read_survey as read_survey
    from wastage.results.analysis import Result as Result
    from wastage.ship_report import ship_from_report as ship_from_report

_MODULES = {
    "analysis": ["analyse"],
    "backtesting": ["BacktestRequest", "backtest"],
    "core.errors": ["AnalysisError", "InputError"],
    "core.evidence": ["Campaign", "Evidence", "Renewal"],
    "core.request": ["AnalysisRequest"],
    "corrosion.fitting.fit": ["fit", "fit_request_from_table", "read_loss_table"],
    "corrosion.fitting.request": ["FitRequest"],
    "from_report": ["report_assumptions", "structure_from_report"],
    "intake": ["review_campaign"],
    "kinds.hull.summary": ["section_summary"],
    "kinds.registry": ["Structure", "parse_structure"],
    "matching": ["match_campaign"],
    "next_survey": ["next_version", "propose_version"],
    "planning.plan": ["plan"],
    "readers.options": ["ReadOptions"],
    "readers.reader": ["read_survey"],
    "results.analysis": ["Result"],
    "ship_report": ["ship_from_report"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if not TYPE_CHECKING:
    __all__ = ["__version__", *_HOMES]

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'wastage' has no attribute '{name}'")
        return getattr(importlib.import_module(f"wastage.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__

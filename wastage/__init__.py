"""Reliability of corroding structures, updated by surveys. The names below are the supported ones."""

from wastage.analysis import analyse
from wastage.errors import AnalysisError, InputError
from wastage.evidence import Campaign, Evidence, Renewal
from wastage.request import AnalysisRequest
from wastage.result import Result
from wastage.structure import Structure, parse_structure
from wastage.version import __version__

__all__ = [
    "AnalysisError",
    "AnalysisRequest",
    "Campaign",
    "Evidence",
    "InputError",
    "Renewal",
    "Result",
    "Structure",
    "__version__",
    "analyse",
    "parse_structure",
]

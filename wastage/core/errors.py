"""The two kinds of error: a bad input, and an analysis that failed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches

MAX_PROBLEMS = 100


@dataclass(frozen=True)
class Problem:
    """One fault and its place: a JSON pointer, or a sheet, row and column counted from 1."""

    message: str
    pointer: str | None = None
    sheet: str | None = None
    row: int | None = None
    column: int | None = None

    def under(self, prefix: str) -> "Problem":
        """The same fault, seen from the document that holds this one at `prefix`."""
        return self if self.row is not None else replace(self, pointer=prefix + (self.pointer or ""))

    def __str__(self) -> str:
        cell = {"sheet": self.sheet, "row": self.row, "column": self.column}
        place = ", ".join(f"{name} {value}" for name, value in cell.items() if value is not None)
        place = place or self.pointer or ""
        return ": ".join(filter(None, [place, self.message]))


class InputError(ValueError):
    """The input is wrong. Holds the first `MAX_PROBLEMS` faults, and how many there were."""

    def __init__(self, problems: str | Iterable[Problem], pointer: str | None = None) -> None:
        found = [Problem(problems, pointer)] if isinstance(problems, str) else list(problems)
        self.problems = found[:MAX_PROBLEMS]
        self.problem_count = len(found)
        lines = [str(problem) for problem in self.problems]
        if len(found) > MAX_PROBLEMS:
            lines.append(f"and {len(found) - MAX_PROBLEMS} more")
        super().__init__("\n".join(lines))


class AnalysisError(RuntimeError):
    """The input was well formed, but no trustworthy answer could be computed from it."""


def pointer(*path: str | int) -> str:
    """An RFC 6901 JSON pointer."""
    return "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in path)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A clause to end a message with: the nearest known name, or the choices when none is near."""
    choices = list(known)
    nearest = get_close_matches(name[:200], choices, n=1, cutoff=0.5)
    if nearest:
        return f"; did you mean '{nearest[0]}'?"
    return f"; choose from {', '.join(choices)}" if 0 < len(choices) <= 20 else ""

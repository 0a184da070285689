"""Bias and interval coverage of `auto`, on the published problems and on shapes that mislead methods."""

from scipy import stats

from tests.limit_state.problems import hard_problems, published_problems
from validation.limit_states import HEADING, MIN_COVERAGE, Score


def main() -> bool:
    print(HEADING)
    passed, held, total = True, 0.0, 0
    for problem in published_problems() + hard_problems():
        score = Score.of(problem, "auto", 20 if len(problem.structure["variables"]) >= 20 else 60)
        # Too few runs to hold each problem to 90%: ask that none be clearly short of 95%, and pool the rest.
        plausible = stats.binom.cdf(round(score.coverage * score.runs), score.runs, 0.95) > 0.001
        good = bool(score.unbiased and plausible and score.converged >= 0.95)
        print(f"{problem.name:28}{score}{'' if good else '  FAILED'}", flush=True)
        passed &= good
        held += score.coverage * score.runs
        total += score.runs
    print(
        f"All {total} intervals together hold the truth in {held / total:.1%} (needed: {MIN_COVERAGE:.0%})."
    )
    return passed and held / total >= MIN_COVERAGE

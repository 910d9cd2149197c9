"""Which of several fits the data favour, in words."""

from __future__ import annotations

import math
from collections.abc import Mapping

_CLEAR = 19.0  # odds, which are a probability of 95% between two models


def odds_text(delta_score: float) -> str:
    """The odds that a difference in −2·ln(probability) stands for."""
    power = delta_score / 2.0 / math.log(10.0)
    if power > 6:
        return "over a million to 1"
    return f"{float(f'{10.0**power:.2g}'):,g} to 1"


def verdict(delta_scores: Mapping[str, float], hashes: Mapping[str, str]) -> tuple[str | None, str]:
    """The state that is clearly favoured, if any, and a sentence. Equal states are no rivals."""
    best, *others = sorted(delta_scores, key=delta_scores.__getitem__)
    second = next((ref for ref in others if hashes[ref] != hashes[best]), None)
    if second is None:
        return None, f"{' and '.join(delta_scores)} are the same model."
    odds = odds_text(delta_scores[second])
    if delta_scores[second] >= 2.0 * math.log(_CLEAR):
        return best, f"The data favour {best} over {second}, by {odds}."
    return None, f"The data do not decide between {best} and {second}: the odds are {odds}."

"""A search's verdict, as sentences and tables."""

from labledger.history.model import formula_text
from labledger.history.numbers import rounded
from labledger.report.text import TitledTable
from labledger.view.fields import SearchSummary

_WORTH_SHOWING = 0.01


def verdict_text(search: SearchSummary) -> str:
    if search.established:
        chance = _chance(search.models[0].probability)
        return f"The selected model is established, with a probability of {chance}."
    return "The selected model is NOT established."


def search_tables(search: SearchSummary, always: bool = False) -> list[TitledTable]:
    """By default there are none where the winner stands alone."""
    names = {formula_text(s.formula): name for name, s in search.species.items()}
    models = [
        [
            model.branch,
            ", ".join(sorted(names.get(t, f"({t})") for t in map(formula_text, model.formulas))),
            _chance(model.probability),
            "the plainest that fits" * model.plainest,
        ]
        for model in search.models
    ]
    species = [
        [name, _chance(s.probability), *rounded(s.log_beta, s.sigma)]
        for name, s in search.species.items()
        if s.probability >= _WORTH_SHOWING
    ]
    tables = [
        TitledTable(
            "Rival models", ["Branch", "Species", "Probability", "Note"], models, ["Probability"]
        ),
        TitledTable(
            "Across the rivals",
            ["Species", "Probability", "log β", "σ"],
            species,
            ["Probability", "log β", "σ"],
        ),
    ]
    if always:
        return tables
    return tables[: (len(models) > 1) + (len(models) > 1 and not search.established)]


def _chance(probability: float) -> str:
    return (
        "> 99%" if probability > 0.995 else "< 1%" if probability < 0.005 else f"{probability:.0%}"
    )

"""A search's verdict, as sentences and tables."""

from labledger.history.model import formula_text
from labledger.history.numbers import rounded
from labledger.report.text import TitledTable
from labledger.view.fields import SearchSummary

_WORTH_SHOWING = 0.01
_SOUNDS_SURE = 0.95
_ACROSS = "Across the rivals: averages with all errors freed, so not the fit's values"


def verdict_text(search: SearchSummary) -> str:
    if search.established:
        chance = _chance(search.models[0].probability)
        return f"The selected model is established, with a probability of {chance}."
    return "The selected model is NOT established."


def search_tables(search: SearchSummary, always: bool = False) -> list[TitledTable]:
    """By default there are none where the winner stands alone."""

    def chance(probability: float, if_doubted: str) -> str:
        """A share among the models that were tried proves nothing while other doubts remain."""
        if probability >= _SOUNDS_SURE and not search.established:
            return if_doubted
        return _chance(probability)

    names = {formula_text(s.formula): name for name, s in search.species.items()}
    models = [
        [
            model.branch,
            ", ".join(sorted(names.get(t, f"({t})") for t in map(formula_text, model.formulas))),
            chance(model.probability, "best of those tried"),
            "the plainest that fits" if model.plainest else "",
        ]
        for model in search.models
    ]
    selected = {names.get(formula_text(formula)) for formula in search.models[0].formulas}
    species = [
        [
            name,
            chance(s.probability, "in all the best" if name in selected else "in likelier rivals"),
            *rounded(s.log_beta, s.sigma),
        ]
        for name, s in search.species.items()
        if s.probability >= _WORTH_SHOWING
    ]
    tables = [
        TitledTable(
            "Rival models", ["Branch", "Species", "Probability", "Note"], models, ["Probability"]
        ),
        TitledTable(
            _ACROSS,
            ["Species", "Probability", "log β", "σ"],
            species,
            ["Probability", "log β", "σ"],
        ),
    ]
    if always:
        return tables
    if len(models) == 1:
        return []
    return tables[:1] if search.established else tables


def _chance(probability: float) -> str:
    return (
        "> 99%" if probability > 0.995 else "< 1%" if probability < 0.005 else f"{probability:.0%}"
    )

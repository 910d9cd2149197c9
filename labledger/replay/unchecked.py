"""All that `replay` takes on trust. Every other field of every event is checked.

A field is named by its type of event and its path, and stands for all that lies below it.
"""

from collections.abc import Collection

UNCHECKED = {
    "what people chose, wrote and named": (
        "note",
        "excluded",
        "included",
        "peak_corrected",
        "parameter_set.name",
        "parameter_set.parameter",
        "parameter_removed",
        "sharing_set",
        "data_removed",
        *(
            f"species_{how}.{key}"
            for how in ("accepted", "rejected")
            for key in ("name", "reason", "by")
        ),
        "species_accepted.species",
        "species_accepted.parameter",
        "species_declared.species.pinned",
        "study_loaded.file",
        "problem_posed.file",
        "problem_varied",
        "fit_started.recipe",
        "search_started.strategy",
        "search_started.selection",
        "search_started.tries_deleted",
        "search_concluded.verdict.models.*.branch",
        "uncertainty_estimated.result.settings",
        *(f"reverted.{part}.*.reason" for part in ("accepted", "rejected", "excluded", "included")),
        "merged.ref",
        "merged.taken",
        "merged.kept",
    ),
    "authors, times, versions and the cost of a fit or a search": (
        "study_loaded.release",
        *(
            f"{kind}.versions"
            for kind in ("fit_started", "search_started", "uncertainty_estimated")
        ),
        *(
            f"{of}.{key}"
            for of in ("shot", "fit_finished.fit")
            for key in ("seconds", "evaluations")
        ),
        "search_round.search.seconds",
        "search_concluded.verdict.seconds",
    ),
    "a minimiser's path from one U to the next, and that it missed no other minimum": (
        *(f"shot.{key}" for key in ("note", "memory", "outcome", "own_sigma", "jump")),
    ),
    "a search's path and predictions, and that it missed no good model": (
        "search_round.note",
        "search_round.last",
        "search_round.search.memory",
        "candidates_screened.candidates.*.predicted_fall",
        "search_concluded.compared",
        "search_concluded.plainest",
    ),
    "the suspects of a fit": ("fit_finished.fit.suspects",),
    "a proposed experiment": ("experiment_proposed",),
    "the iterations towards an equilibrium": ("iteration",),
}


def unchecked_in(types: Collection[str]) -> tuple[str, ...]:
    return tuple(
        words
        for words, fields in UNCHECKED.items()
        if any(field.partition(".")[0] in types for field in fields)
    )

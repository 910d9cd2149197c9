"""Whether a study's data are simulated, as far as it says so."""

from labledger.history.state import State


def echoes_a_fit(state: State) -> bool:
    """Whether `simulate` wrote the study."""
    return state.study.title.startswith("Simulated:") or state.study.name.endswith("-simulated")


def simulated_data(state: State) -> list[str]:
    """By the title or a file's name, as in the examples. A "simulated body fluid" is real."""
    if echoes_a_fit(state) or "(simulated)" in state.study.title.lower():
        return list(state.data)
    return [name for name, data in state.data.items() if data.file.name.startswith("simulated-")]

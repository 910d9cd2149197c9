"""An equilibrium as users see it. Every name in `Equilibrium` is public."""

from __future__ import annotations

from rich.console import Group, RenderableType

from labledger.history.equilibrium import Amounts, Solution
from labledger.history.records import Result
from labledger.report.text import paragraphs, table, text


class Equilibrium(Result):
    """Amounts that minimise the free energy, with their proof. The last four are near zero."""

    branch: str | None
    event: str
    state: str
    converged: bool
    free_energy: float
    amounts: Amounts
    fractions: Amounts
    sums: dict[str, float]
    multipliers: dict[str, float]
    iterations: int
    balance_residual: float
    duality_gap: float
    dual_violation: float
    mass_action_error: float


def equilibrium(branch: str | None, event: str, state: str, found: Solution) -> Equilibrium:
    return Equilibrium(
        branch, event, state, *(getattr(found, name) for name in Equilibrium.__struct_fields__[3:])
    )


def equilibrium_text(found: Equilibrium) -> RenderableType:
    rows: list[tuple[object, ...]] = []
    for part, members in found.amounts.items():
        rows.append(
            (
                text(part, "bold"),
                "(sum)" if found.sums[part] else "(absent)",
                found.sums[part],
                None,
            )
        )
        present = sorted(((x, name) for name, x in members.items() if x), reverse=True)
        rows += [("", name, x, found.fractions[part][name]) for x, name in present]
    verdict = "Equilibrium" if found.converged else "NO equilibrium"
    return paragraphs(
        table(["Compartment", "Species", "Amount", "Fraction"], rows, ["Amount", "Fraction"]),
        table(["Row", "Multiplier"], found.multipliers.items(), ["Multiplier"]),
        Group(
            text(
                f"{verdict} after {found.iterations} iterations: F = {found.free_energy:.14g}",
                "green" if found.converged else "bold red",
            ),
            text(
                f"balance residual {found.balance_residual:.1e}, "
                f"duality gap {found.duality_gap:.1e}, "
                f"mass-action error {found.mass_action_error:.1e}"
            ),
        ),
    )

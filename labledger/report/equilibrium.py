"""An equilibrium as text."""

from __future__ import annotations

from rich.console import Group, RenderableType

from labledger.report.text import paragraphs, table, text
from labledger.view.fields import Equilibrium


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

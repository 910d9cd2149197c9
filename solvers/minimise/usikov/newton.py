"""Usikov's modified Newton method: the straight path x − α·A⁻¹·∇S (his equation 40).

Where A is indefinite that line leads to a saddle. So A is repaired as he suggests, by
(AᵀA)^½, which turns every negative curvature positive.
"""

from solvers.minimise.step import Method
from solvers.minimise.usikov.descent import Descent, Path, UsikovOptions
from solvers.minimise.usikov.surface import ScaledSurface


def newton_line(surface: ScaledSurface, _sigma_y: float) -> Path:
    step = surface.axes @ surface.newton
    return lambda alpha: alpha * step


DESCENT = Descent(
    newton_line, "Newton step", "Newton step with an indefinite matrix repaired", scale_memory=0.0
)
NEWTON = Method(DESCENT.steps, UsikovOptions, max_shots=2000)

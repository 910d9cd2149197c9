"""What a user may set."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    step_factor: float = 0.5  # the first steps, in standard deviations (stekfak); it shrinks itself
    tolerance: float = 1e-5  # stop when the pit is within this many standard deviations
    step_limit: float = 1.5  # the largest rise in a log β on the word of one surface
    two_levels: bool = False  # adjust every group parameter on the lower level
    lower_level: tuple[str, ...] = ()  # or only these

    def __post_init__(self) -> None:
        if not 0 < self.step_factor <= 10:
            raise ValueError("step_factor must be above 0 and at most 10")
        if not 0 <= self.tolerance <= 0.01:
            raise ValueError("tolerance must be from 0 to 0.01")
        if not 0 < self.step_limit <= 20:
            raise ValueError("step_limit must be above 0 and at most 20")

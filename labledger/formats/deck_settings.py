"""What the commands of a LETAGROP deck can set."""

from dataclasses import dataclass, field

from labledger.formats.fields import FilePlace


@dataclass(frozen=True)
class Group:
    """One titration: its fixed values (as), and its points (ap)."""

    place: FilePlace
    values: list[float]
    points: list[tuple[float, float]]


@dataclass(frozen=True)
class Constant:
    """A common parameter (k), with its power of ten and its coefficients (ak)."""

    place: FilePlace
    k: float
    exponent: float
    coefficients: list[float]


@dataclass(frozen=True)
class DeckSettings:
    """What the commands so far have set. Groups and slots count from 1, as in the deck.

    `moved` holds the parameters that earlier refinements changed from the values in the deck.
    There and in `varied` a parameter is (group, slot), with group 0 for a common one.
    """

    place: FilePlace
    common_values: tuple[float, ...] = ()
    groups: tuple[Group, ...] = ()
    in_use: range = range(0)
    constants: tuple[Constant, ...] = ()
    group_slots: dict[int, list[float]] = field(default_factory=dict)
    unprotected: frozenset[int] = frozenset()
    residual: int = 1
    varied: frozenset[tuple[int, int]] = frozenset()
    moved: frozenset[tuple[int, int]] = frozenset()
    candidates: tuple[Constant, ...] = ()
    rejection_factor: float | None = None

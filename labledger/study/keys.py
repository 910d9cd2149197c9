"""The keys of a study file. Those of its data sets are with their kinds."""

from typing import Annotated, Any, Literal

import msgspec

from labledger.kinds.base import Celsius, Keys, Positive
from labledger.kinds.errors import ErrorKeys, Size


class ValueKeys(Keys):
    fixed: bool | None = None  # by default, only a value taken from another fit is fixed
    min: float | None = None
    max: float | None = None
    source: str | None = msgspec.field(name="from", default=None)
    prior_sigma: Size | Literal["from"] | None = None


class ParameterKeys(ValueKeys):
    value: float | None = None


class ReactionKeys(ValueKeys, kw_only=True):
    """What is formed from the components. The keys of a value concern its constant alone."""

    formula: dict[str, float]
    reference_i: Size | None = None
    delta_h: float | str | ParameterKeys | None = None
    delta_cp: float | str | ParameterKeys | None = None
    protons: float | str | ParameterKeys | None = None


class SpeciesKeys(ReactionKeys, kw_only=True):
    log_beta: float | str | None = None
    pinned: bool = False


class SolidKeys(ReactionKeys, kw_only=True):
    log_ksp: float | str | None = None


class GasKeys(ReactionKeys, kw_only=True):
    log_k: float | None = None
    pressure_bar: Positive


class ActivityKeys(Keys, kw_only=True):
    model: Literal["davies", "extended", "sit"]
    reference_i: Size = 0.0
    refine: list[str] = []
    a: Size | None = None
    b: Size | None = None
    davies: float | None = None
    c0: float | None = None
    c1: float | None = None
    d0: float | None = None
    d1: float | None = None
    e0: float | None = None
    e1: float | None = None
    c: dict[str, float] | None = None
    d: dict[str, float] | None = None
    e: dict[str, float] | None = None
    epsilon: dict[str, float | dict[str, float]] | None = None


class PriorKeys(Keys):
    polynuclear: Positive | None = None
    one_concentration: Positive | None = None
    ternary: Positive | None = None
    gap: Positive | None = None
    charge: Positive | None = None


class SelectionKeys(Keys):
    candidates: dict[str, int | tuple[int, int]] | list[dict[str, float]]
    rejection_factor: Positive = 3.0
    max_species: Annotated[int, msgspec.Meta(ge=1)] | None = None
    conservative: bool = False
    where: str | list[str] = []
    guesses: dict[str, float] = {}
    prior: PriorKeys = PriorKeys()
    odds: dict[str, Positive] = {}
    retry_rejected: bool = False
    errors: bool = True
    shots: Annotated[int, msgspec.Meta(ge=1)] = 20


class StudyKeys(Keys):
    name: str | None = None
    title: str = ""
    components: list[str] = []
    proton: str | None = None
    absolute_sigma: bool = False
    species: dict[str, SpeciesKeys] = {}
    solids: dict[str, SolidKeys] = {}
    gases: dict[str, GasKeys] = {}
    charges: dict[str, Annotated[int, msgspec.Meta(ge=-100, le=100)]] = {}
    activity: ActivityKeys | None = None
    medium: str | None = None
    ionic_strength: Size | None = None
    reference_temperature_c: Celsius | None = None
    parameters: dict[str, float | str | ParameterKeys] = {}
    ties: dict[str, Any] = {}
    derived: dict[str, str] = {}
    shared: dict[str, list[str] | dict[str, list[str]]] = {}
    errors: ErrorKeys | None = None
    selection: SelectionKeys | None = None
    data: dict[str, dict[str, Any]] = {}

"""The keys of a study file. Those of its data sets are with their kinds."""

from typing import Annotated, Any, Literal

import msgspec

from labledger.kinds.base import Keys, Positive
from labledger.kinds.errors import ErrorKeys, Size


class ValueKeys(Keys):
    fixed: bool | None = None  # by default, only a value taken from another fit is fixed
    min: float | None = None
    max: float | None = None
    source: str | None = msgspec.field(name="from", default=None)
    prior_sigma: Size | Literal["from"] | None = None


class SpeciesKeys(ValueKeys, kw_only=True):
    formula: dict[str, float]
    log_beta: float | None = None
    pinned: bool = False


class ParameterKeys(ValueKeys):
    value: float | None = None


class SolidKeys(Keys):
    formula: dict[str, float]
    log_ksp: float


class SelectionKeys(Keys):
    candidates: dict[str, int | tuple[int, int]] | list[dict[str, float]]
    rejection_factor: Positive = 3.0
    max_species: Annotated[int, msgspec.Meta(ge=1)] | None = None
    conservative: bool = False


class StudyKeys(Keys):
    name: str | None = None
    title: str = ""
    components: list[str] = []
    proton: str | None = None
    absolute_sigma: bool = False
    species: dict[str, SpeciesKeys] = {}
    solids: dict[str, SolidKeys] = {}
    parameters: dict[str, float | ParameterKeys] = {}
    derived: dict[str, str] = {}
    shared: dict[str, list[str] | dict[str, list[str]]] = {}
    errors: ErrorKeys | None = None
    selection: SelectionKeys | None = None
    data: dict[str, dict[str, Any]] = {}

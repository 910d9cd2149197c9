"""The `read` key of a data set, which settles what a file leaves open."""

from typing import Annotated, Literal

import msgspec


class ReadOptions(
    msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True, kw_only=True
):
    """How to read a table. Whatever is left out is worked out from the file."""

    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    header: Annotated[int, msgspec.Meta(ge=0)] | bool | None = None
    last_line: Annotated[int, msgspec.Meta(ge=1)] | None = None
    sheet: str | Annotated[int, msgspec.Meta(ge=1)] | None = None
    transpose: bool | None = None
    sample: str | Annotated[int, msgspec.Meta(ge=1)] | None = None
    baseline: Annotated[float, msgspec.Meta(gt=0, le=0.9)] | None = None

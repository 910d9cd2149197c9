"""Other programs' files, and bare data files, turned into studies."""

from labledger.formats.conversion import (
    Converted,
    convert,
    is_foreign,
    refuse_if_no_study,
    study_for,
)

__all__ = ["Converted", "convert", "is_foreign", "refuse_if_no_study", "study_for"]

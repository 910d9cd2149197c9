"""Other programs' files, turned into studies."""

from labledger.formats.conversion import Converted, convert, is_foreign

__all__ = ["Converted", "convert", "is_foreign"]

"""What the templates of the report and of the workbench share."""

import jinja2

from labledger.history.model import formula_text
from labledger.history.ranges import brief
from labledger.report.history import minute
from labledger.report.suspects import HEADING, suspect_texts
from labledger.report.text import cell

LOADER = jinja2.PackageLoader("labledger.report", ".")


def configure(environment: jinja2.Environment) -> None:
    environment.undefined = jinja2.StrictUndefined
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.filters |= {"cell": cell, "brief": brief, "minute": minute, "formula": formula_text}
    environment.globals |= {"suspects_heading": HEADING, "suspect_texts": suspect_texts}

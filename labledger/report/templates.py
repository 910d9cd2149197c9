"""What the templates of the report and of the workbench share."""

import jinja2
from markupsafe import Markup

from labledger.history.model import formula_text
from labledger.history.ranges import brief
from labledger.report.history import minute
from labledger.report.quantities import as_table
from labledger.report.suspects import HEADING, suspect_texts
from labledger.report.text import cell
from labledger.summary.labels import labelled
from labledger.summary.scripts import script_runs

LOADER = jinja2.PackageLoader("labledger.report", ".")


def configure(environment: jinja2.Environment) -> None:
    environment.undefined = jinja2.StrictUndefined
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.filters |= {"cell": cell, "brief": brief, "minute": minute, "formula": formula_text}
    environment.globals |= {"suspects_heading": HEADING, "suspect_texts": suspect_texts}
    environment.filters |= {"with_scripts": with_scripts, "with_code": with_code}
    environment.filters["labelled"] = labelled
    environment.globals["as_table"] = as_table


def environment() -> jinja2.Environment:
    made = jinja2.Environment(autoescape=True, loader=LOADER)
    configure(made)
    return made


def with_scripts(text: str) -> Markup:
    """Many fonts lack some of Unicode's raised signs, so the browser raises them."""
    forms = {"": "{}", "sub": "<sub>{}</sub>", "super": "<sup>{}</sup>"}
    return Markup().join(Markup(forms[where]).format(run) for run, where in script_runs(text))


def with_code(text: str) -> Markup:
    """What stands between backticks is set as code."""
    return Markup().join(
        Markup("<code>{}</code>").format(part) if n % 2 else with_scripts(part)
        for n, part in enumerate(text.split("`"))
    )

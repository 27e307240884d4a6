"""A run's report: one HTML file that needs nothing from outside."""

import base64
import json
import re
import warnings
from typing import Any

import jinja2
from markupsafe import Markup

import bayes_euler
from bayes_euler.checks.record import FATAL
from bayes_euler.common import markup
from bayes_euler.errors import InputError, PriorWarning
from bayes_euler.results.run import Run


def render(fit: Run) -> str:
    """The whole page."""
    from bayes_euler.results.report import figures

    return _TEMPLATES.get_template("report.html").render(
        fit=fit, figures=figures, exported=_exported(fit)
    )


def _exported(fit: Run) -> Any:
    """The priors of the target ``generic``, or why the run is refused.

    The export rests on this layer, so the report asks the package for it, as a user would.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PriorWarning)  # the report shows them
        try:
            return bayes_euler.dsge_priors(fit)
        except InputError as error:
            return str(error)


def short_form(fit: Run) -> str:
    """The verdict and the summary, for a notebook."""
    return _TEMPLATES.get_template("short_form.html").render(fit=fit)


def verdict(fit: Run) -> str:
    """What the run can be used for, then the checks with the failed ones first."""
    return _TEMPLATES.get_template("verdict.html").render(fit=fit)


def _data_url(figure: Any) -> str:
    from bayes_euler.common.plotting import png

    return f"data:image/png;base64,{base64.b64encode(png(figure)).decode()}"


def _mathml(equation: str) -> Markup:
    """Browsers draw MathML without a script. A saved run may hold anything, so tags and links go."""
    from latex2mathml.converter import convert

    drawn = convert(equation.replace("<", r"\lt "), display="block")
    return Markup(re.sub(r' href="[^"]*"', "", drawn))


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__name__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(table=markup.table, data_url=_data_url, text=_text, mathml=_mathml)
_TEMPLATES.globals.update(FATAL=FATAL)

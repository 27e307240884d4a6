"""A run's report: one HTML file that needs nothing from outside."""

import json
import re
from typing import Any

import jinja2
from markupsafe import Markup

from bayes_euler.checks import words
from bayes_euler.common import markup
from bayes_euler.errors import InputError as InputError
from bayes_euler.errors import PriorWarning as PriorWarning
from bayes_euler.results import printing
from bayes_euler.results.run import Run
from bayes_euler.results.widths import LEGEND


def render(fit: Run) -> str:
    """The whole page."""
    from bayes_euler.results.report import figures

    return _TEMPLATES.get_template("report.html").render(figures=figures, **_said(fit))


def short_form(fit: Run) -> str:
    """The result and the verdict for a notebook, with the rest folded."""
    return _TEMPLATES.get_template("short_form.html").render(**_said(fit))


def _said(fit: Run) -> dict[str, Any]:
    """What both forms say, from one judgement."""
    judgement = fit.judgement()
    headline, *remarks = printing.remarks(fit, judgement)
    verdicts = judgement.verdicts.items()
    return {
        "fit": fit,
        "table": printing.headline_table(fit),
        "headline": headline,
        "remarks": remarks,
        "to_do": words.to_do(judgement.outcomes),
        "budget": printing.budget_of(fit, judgement),
        "legend": LEGEND,
        "attribution": printing.attribution(fit),
        "checks": words.checks_of(judgement.outcomes),
        "reasons": {label: text for label, v in verdicts if (text := words.reason(label, v))},
    }


def _data_url(figure: Any) -> str:
    from bayes_euler.common.plotting import data_url

    return data_url(figure)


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

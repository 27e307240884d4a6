"""The forms in which objects show themselves in a notebook. Users' text stays text."""

from collections.abc import Mapping, Sequence

import pandas as pd
from markupsafe import Markup


def table(frame: pd.DataFrame) -> Markup:
    """pandas escapes the labels and the cells."""
    with pd.option_context("display.max_colwidth", None):
        html = frame.rename_axis(None).to_html(
            float_format=lambda x: f"{x:,.0f}" if 1e3 <= abs(x) < 1e12 else f"{x:z.4g}",
            na_rep="",
            border=0,
            justify="left",
        )
    return Markup(html)


def folded(summary: str, sections: Mapping[str, Sequence[str]]) -> Markup:
    """Lists under their headings, which open on a click. It can be a part of a `card`."""
    body = Markup().join(
        Markup("<h5>{}</h5><ul>{}</ul>").format(
            heading, Markup().join(map(Markup("<li>{}</li>").format, items))
        )
        for heading, items in sections.items()
    )
    return Markup("<details><summary>{}</summary>{}</details>").format(summary, body)


def card(title: str, *parts: str | pd.DataFrame, equation: str = "") -> str:
    """Paragraphs and tables under a title. Only ``equation``, our own LaTeX, is typeset."""
    body = Markup().join(map(_block, parts))
    plain = Markup('<div class="tex2jax_ignore mathjax_ignore">{}</div>').format
    shown = Markup("<p>$${}$$</p>").format(equation) if equation else ""
    return str(plain(Markup("<h4>{}</h4>").format(title)) + shown + plain(body))


def _block(part: str | pd.DataFrame) -> Markup:
    if isinstance(part, Markup):
        return part
    return Markup("<p>{}</p>").format(part) if isinstance(part, str) else table(part)

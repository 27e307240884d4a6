"""Turn the package's shorthand into strict NumPy docstrings, for the API page."""

import re

import griffe

HEADING = re.compile(r"\w[\w ]*\n-{3,}\n")


class Shorthand(griffe.Extension):
    """A closing paragraph joins the description, and "name : words" describes an attribute."""

    def on_instance(self, *, obj, **_):
        if obj.docstring is None:
            return
        description, sections = [], []
        for paragraph in obj.docstring.value.split("\n\n"):
            if paragraph.startswith("Attributes\n"):
                paragraph = re.sub(r"(?m)^(\w[\w, ]*) : (.*)$(?!\n )", r"\1\n    \2", paragraph)
            continues = sections and paragraph.startswith((" ", ">>>"))
            (sections if continues or HEADING.match(paragraph) else description).append(paragraph)
        obj.docstring.value = "\n\n".join(description + sections)

"""MkDocs hooks: show the stored notebooks as pages, typeset equations, and refuse files from other hosts."""

import base64
import json
import logging
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
LATEX = re.compile(r"\$\$(.+?)\$\$|\$(?=\S)([^$\n]+?)(?<=\S)\$(?!\d)", re.DOTALL)
CODE_OR_LATEX = re.compile(rf"(```.*?```|`[^`\n]*`)|{LATEX.pattern}", re.DOTALL)
log = logging.getLogger("mkdocs.hooks")


def on_config(config):
    section = next(entry for entry in config.nav if "Notebooks" in entry)
    section["Notebooks"] = ["notebooks/README.md", *(f"notebooks/{p.stem}.md" for p in NOTEBOOKS)]


def on_files(files, config):
    files.append(File("notebooks/README.md", str(FOLDER.parent), config.site_dir, False))
    for path in NOTEBOOKS:
        parts, pictures = [], {}
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            source = "".join(cell["source"])
            is_code = cell["cell_type"] == "code"
            parts.append(_fenced(source, "python") if is_code else LATEX.sub(_mathml, source))
            parts += [_shown(output, path.stem, pictures) for output in cell.get("outputs", [])]
        for name, content in {f"{path.stem}.md": "\n\n".join(parts), **pictures}.items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))


def on_page_markdown(markdown, page, **_):
    """Links are written for the repository, where docs/ and notebooks/ lie side by side."""
    if page.file.src_uri.startswith("notebooks/"):
        markdown = re.sub(r"\]\(([\w-]+)\.ipynb", r"](\1.md", markdown)
        return markdown.replace("](../docs/", "](../")
    markdown = CODE_OR_LATEX.sub(lambda x: x[1] or LATEX.sub(_mathml, x[0]), markdown)
    return re.sub(r"\]\(\.\./(notebooks/[\w-]+)\.(?:ipynb|md)", r"](\1.md", markdown)


def on_post_page(html, page, **_):
    loaded = r"""<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)=["']((?:https?:)?//[^"']+)"""
    for address in re.findall(loaded, html):
        log.warning(f"{page.file.src_uri} loads {address} from another host.")


def _shown(output, stem, pictures):
    """An output as Markdown. A picture is added to ``pictures``, by file name."""
    data = output.get("data", {})
    if "image/png" in data:
        name = f"{stem}-{len(pictures) + 1}.png"
        pictures[name] = base64.b64decode("".join(data["image/png"]))
        return f"![The plot that the code above draws]({name})"
    if "text/markdown" in data:
        return "".join(data["text/markdown"])
    if "text/html" in data:
        return f'<div style="overflow-x: auto">{"".join(data["text/html"])}</div>'
    return _fenced("".join(output.get("text") or data.get("text/plain", "")), "text")


def _mathml(found):
    """Browsers draw MathML without a script."""
    return convert(found[1] or found[2], display="block" if found[1] else "inline")


def _fenced(text, language):
    return f"````{language}\n{text.rstrip()}\n````" if text.strip() else ""

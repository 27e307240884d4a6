"""Run the examples of the manual and the README. docs/development.md gives the rules."""

import argparse
import contextlib
import inspect
import io
import multiprocessing
import os
import re
import shlex
import sys
import tempfile
import textwrap
import time
import tomllib
import traceback
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
FENCE = re.compile(
    r"(?:<!--\s*not run:(?P<reason>(?:(?!-->).)*)-->\s*?\n)?"
    r"^ *```(?P<language>[^\n]*)\n(?P<code>.*?)^ *``` *$",
    re.MULTILINE | re.DOTALL,
)


class Block(NamedTuple):
    line: int
    language: str
    code: str
    reason: str  # for not running it


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="only these, with their output")
    parser.add_argument("--jobs", type=int, default=2, help="pages at a time (2)")
    arguments = parser.parse_args()
    pages = [page.resolve() for page in arguments.pages]
    pages = pages or [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    os.environ["MPLBACKEND"] = "agg"
    # Each page gets a fresh process, forked from one that has paid for the imports.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["bayes_euler.results.fitting", "bayes_euler.modelfile"])
    failed = False
    with ProcessPoolExecutor(arguments.jobs, context, max_tasks_per_child=1) as pool:
        for passed, report in pool.map(partial(run_page, show=bool(arguments.pages)), pages):
            print(f"{'ok' if passed else 'FAILED'}: {report}", flush=True)
            failed |= not passed
    return int(failed)


def blocks(text: str) -> list[Block]:
    return [
        Block(
            text.count("\n", 0, found.start("code")) + 1,
            found["language"].strip(),
            textwrap.dedent(found["code"]),
            (found["reason"] or "").strip(),
        )
        for found in FENCE.finditer(text)
    ]


def run_page(page: Path, show: bool = False) -> tuple[bool, str]:
    """Whether every block ran, and a report that names those left out."""
    names, output, notes = {"__name__": "__main__"}, io.StringIO(), ""
    count, began = 0, time.process_time()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(output),
    ):
        for block in blocks(page.read_text(encoding="utf-8")):
            if block.reason:
                notes += f"\n  line {block.line} is not run: {block.reason}"
                continue
            try:
                count += run_block(block, page, names)
            except (Exception, SystemExit):
                said = output.getvalue()[-2000:] + traceback.format_exc()
                return False, f"{page.name}, the block at line {block.line}\n{said}"
    notes += f"\n{output.getvalue()}" if show else ""
    return True, f"{page.name}, {count} run in {time.process_time() - began:.0f} CPU seconds{notes}"


def run_block(block: Block, page: Path, names: dict) -> int:
    """Run a block, and return the number of examples in it."""
    if block.language in ("python", "py"):
        exec(compile("\n" * (block.line - 1) + block.code, page, "exec"), names)
        return 1
    if block.language == "toml":
        check_toml(block.code)
        return 1
    if block.language not in ("", "sh", "bash", "shell", "console"):
        return 0
    from bayes_euler import cli

    lines = re.split(r"\n|&&", block.code.replace("\\\n", " "))
    found = [re.match(r"\s*(?:\$ )?(?:uv run )?bayes-euler (.*)", line) for line in lines]
    commands = [match[1] for match in found if match]
    for command in commands:
        if status := cli.main(shlex.split(command, comments=True)):
            raise RuntimeError(f"bayes-euler {command} ended with status {status}")
    return len(commands)


def check_toml(code: str) -> None:
    """Parse it and, if it has a name, keep it. Check a model file, or a part of one, further."""
    from bayes_euler import modelfile
    from bayes_euler.common.files import require_keys
    from bayes_euler.models import model_class

    table = tomllib.loads(code)
    if named := re.match(r"# (\S+\.toml)\n", code):
        Path(named[1]).write_text(code, encoding="utf-8")
    if "model" not in table and "data" not in table:
        return
    path = Path(".shown.toml")
    path.write_text(('model = "euler"\n' if "model" not in table else "") + code, encoding="utf-8")
    data = modelfile.read_spec(path)["data"]
    if "model" not in table:
        return
    kind = model_class(table["model"])
    options = set(inspect.signature(kind).parameters) - {"panel", "priors", *kind.roles}
    require_keys("[variables]", table.get("variables", {}), kind.roles)
    require_keys("[options]", table.get("options", {}), options)
    if "example" in data or Path(data.get("path", "")).is_file():
        modelfile.from_file(path)


if __name__ == "__main__":
    sys.exit(main())

"""A Dynare file as its own target: the draft is used as it stands, and its questions are told."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_euler.common.cautions import Caution, Urgency, Wording
from bayes_euler.errors import InputError
from bayes_euler.export.dynare.drafting import draft_target

_READ = "Read from {model}: {found}. A period is a {period}, and utility is {utility}."
READ = Wording("read", _READ, _READ)
OPEN = Wording(
    "open_questions",
    "The equations leave questions open. {questions} To answer them, run 'bayes-euler target "
    "{model} --out {toml}', edit that file, and give it as the target.",
    todo="See what the equations leave open: bayes-euler target {model} --out {toml}",
    urgency=Urgency.STOPS,
)


@contextmanager
def drafted(
    target: str | Path | None, period: str | None = None, utility: str | None = None
) -> Iterator[tuple[str | Path | None, list[Caution]]]:
    """The path of a Dynare file's draft, and what to say of it. Any other target passes as it is."""
    if (model := Path(str(target))).suffix.lower() not in (".mod", ".dyn"):
        yield target, []
        return
    toml = model.with_suffix(".toml").name
    with tempfile.TemporaryDirectory() as folder:
        draft = draft_target(model, Path(folder) / toml)
        if not draft.findings:
            raise InputError(
                f"The equations of {model.name} show no preference parameter for sure. Name yours, "
                f"as with --map sig=curvature, or answer the questions of 'bayes-euler target "
                f"{model} --out {toml}'."
            )
        found = ", ".join(f"{each.name} = {each.formula}" for each in draft.findings)
        settings = {"period": period or draft.period, "utility": utility or draft.utility}
        said = [READ(model=model.name, found=found, **settings)]
        if draft.questions:
            said.append(OPEN(questions=" ".join(draft.questions), model=model, toml=toml))
        yield draft.path, said

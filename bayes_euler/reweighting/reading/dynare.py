"""Dynare's output folder: the Metropolis-Hastings chains in it, without their burn-in."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from bayes_euler.errors import InputError
from bayes_euler.reweighting import wordings
from bayes_euler.reweighting.chain import LEAST_DRAWS, Chain
from bayes_euler.reweighting.reading import dynare_priors, matfiles

_HISTORY = re.compile(r"(.+)_mh_history_(\d+)\.mat")
_PART = re.compile(r"(.+)_mh(\d+|_tmp)_blck(\d+)\.mat")
_RECORD = (
    "Nblck", "MhDraws", "KeepedDraws.FirstMhFile", "KeepedDraws.FirstLine", "LastParameters",
    "MCMCConcludedSuccessfully", "ProposalCovariance",
)  # fmt: skip
#: Dynare's default for mh_drop.
_DROP = 0.5
_FINISH = "Let Dynare finish, or complete the chain with its option mh_recover."

type Parts = dict[int, dict[int, Path]]


def read_dynare(run: Path) -> Chain:
    """``run`` is the folder that holds metropolis/, or that folder itself, or the one above."""
    folder = _output_folder(run)
    name, history, parts = _listing(folder / "metropolis")
    fields = matfiles.read(history, *(f"record.{key}" for key in _RECORD))
    record = {key.removeprefix("record."): value for key, value in fields.items()}
    if not all(np.size(record.get(key, [])) for key in ("Nblck", "MhDraws")):
        raise InputError(f"{history} is not Dynare's record of a chain. Copy the folder again.")
    if np.any(record.get("MCMCConcludedSuccessfully", 1) == 0):
        raise InputError(f"The chain in {folder} is unfinished. {_FINISH}")
    draws, kernel, dropped = _draws(folder, record, parts)

    files = [path for chain in parts.values() for path in chain.values()]
    last = parts[len(kernel)][max(parts[len(kernel)])]
    definition = folder / "prior" / "definition.mat"
    places = (folder / "Output", folder, folder.resolve().parent)  # Dynare 4 used the last
    results = _first_file([place / f"{name}_results.mat" for place in places])
    proposal = record.get("ProposalCovariance", np.empty((0, 0)))
    saved, cautions = dynare_priors.belonging(definition, results, draws, last, proposal)
    priors, on_priors = dynare_priors.old_priors(saved, draws)
    if "KeepedDraws.FirstLine" not in record:
        cautions.append(wordings.HALF_DROPPED())
    above = folder.parent if folder.name not in ("", "..") else folder.resolve().parent
    model = _first_file([x / f"{name}{end}" for x in (above, folder) for end in (".mod", ".dyn")])
    return Chain(
        name,
        dict(zip(_apart(saved.names), draws, strict=True)),
        priors,
        kernel,
        dropped,
        from_dynare=True,
        model=model,
        files=[*files, history, definition, *filter(None, [results, model])],
        cautions=[*cautions, *on_priors],
    )


def _apart(names: list[str]) -> list[str]:
    return [name + " (again)" * names[:i].count(name) for i, name in enumerate(names)]


def _first_file(paths: list[Path]) -> Path | None:
    return next((path for path in paths if path.is_file()), None)


def _has_chain(folder: Path) -> bool:
    return any(_PART.fullmatch(p.name) or _HISTORY.fullmatch(p.name) for p in folder.glob("*.mat"))


def _output_folder(run: Path) -> Path:
    if _has_chain(run / "metropolis"):
        return run
    if run.name == "metropolis" and _has_chain(run):
        return run.parent
    below = sorted(path.parent for path in run.glob("*/metropolis") if _has_chain(path))
    if len(below) > 1:
        raise InputError(f"{run} holds several chains. Name one: {', '.join(map(str, below))}.")
    if below:
        return below[0]
    if any(run.glob("hssmc/particles-*.mat")):
        raise InputError(
            f"{run} holds the particles of a sequential Monte Carlo run, which are not read. Give "
            "the folder of a Metropolis-Hastings run."
        )
    if any(any(run.glob(f"{at}*_mode.mat")) for at in ("", "Output/", "*/Output/")):
        raise InputError(
            f"{run} holds only a mode, and reweighting needs draws. Run the estimation with "
            "mh_replic above 0; or find the mode under the new priors, from 'export --into'."
        )
    raise InputError(
        f"{run} holds no chain: there is no metropolis/MODEL_mh1_blck1.mat. Give the folder that "
        "Dynare named after your model, or an ArviZ file."
    )


def _listing(folder: Path) -> tuple[str, Path, Parts]:
    """The model's name, its last record, and the parts of each chain."""
    histories, parts, names = dict[int, Path](), dict[int, dict[int, Path]](), set[str]()
    for path in folder.glob("*.mat"):
        if found := _HISTORY.fullmatch(path.name):
            histories[int(found[2])] = path
        elif (found := _PART.fullmatch(path.name)) and found[2].isdigit():
            parts.setdefault(int(found[3]), {})[int(found[2])] = path
        names.update([found[1]] if found else [])
    if len(names) > 1:
        raise InputError(
            f"{folder} holds chains of {' and '.join(sorted(names))}, which share one prior file. "
            "Copy the folder with the files of only one."
        )
    if not histories:
        raise InputError(
            f"{folder} lacks MODEL_mh_history_0.mat, which says how long the chains are. Copy "
            "Dynare's whole folder."
        )
    return names.pop(), histories[max(histories)], parts


def _draws(
    folder: Path, record: dict[str, Any], parts: Parts
) -> tuple[np.ndarray, np.ndarray, int]:
    """With the shape (parameters, chains, draws); their kernel; and the length of the burn-in."""
    chains, length = int(record["Nblck"].flat[0]), int(record["MhDraws"][:, 0].sum())
    draws, kernel, dropped = np.empty(0), np.empty(0), 0
    for chain in range(chains):
        own = parts.get(chain + 1, {})
        pieces = [_part(own[number]) for number in sorted(own)]
        if (count := sum(map(len, pieces))) < length or not pieces:
            raise InputError(
                f"The chain in {folder} is unfinished: block {chain + 1} has {count:,} of "
                f"{length:,} draws. {_FINISH}"
            )
        if not chain:
            dropped = _burn_in(record, [len(piece) for piece in pieces], length)
            if length - dropped < LEAST_DRAWS:
                raise InputError(
                    f"The chain in {folder} has {length - dropped} draws after its burn-in, which "
                    "is too few to reweight. Run it with a larger mh_replic."
                )
            block = np.empty((pieces[0].shape[1], chains, length - dropped))
            draws, kernel = block[:-1], block[-1]
        ends = record.get("LastParameters", np.empty((0, 0)))
        alike = {piece.shape[1] for piece in pieces} == {len(block)} and count == length
        if alike and ends.shape == (chains, len(draws)) and ends.any():
            alike = np.allclose(ends[chain], pieces[-1][-1, :-1])
        if not alike:
            raise InputError(
                f"In {folder}, the files of block {chain + 1} do not fit Dynare's record of the "
                "chain, so some belong to another run. Copy the folder again, or rerun the chain."
            )
        at = -dropped
        for piece in pieces:
            kept = piece[max(-at, 0) :]
            block[:, chain, max(at, 0) : max(at, 0) + len(kept)] = kept.T
            at += len(piece)
    return draws, kernel, dropped


def _part(path: Path) -> np.ndarray:
    """A file's draws, with their kernel as the last column."""
    found = matfiles.read(path, "x2", "logpo2")
    x, kernel = found.get("x2"), np.ravel(found.get("logpo2", []))
    if not isinstance(x, np.ndarray) or len(x) != len(kernel) or not np.isfinite(x).all():
        raise InputError(f"{path} does not hold Dynare's draws, x2 and logpo2. Copy it again.")
    if len(x) and not x[-1].any() and not kernel[-1]:  # Dynare fills a file that starts as zeros
        raise InputError(f"The chain is unfinished: {path} ends in empty rows. {_FINISH}")
    return np.column_stack([x, kernel])


def _burn_in(record: dict[str, Any], lengths: list[int], length: int) -> int:
    if "KeepedDraws.FirstLine" not in record:
        return int(_DROP * length)
    file, line = (int(record[f"KeepedDraws.{key}"].flat[0]) for key in ("FirstMhFile", "FirstLine"))
    return sum(lengths[: file - 1]) + line - 1

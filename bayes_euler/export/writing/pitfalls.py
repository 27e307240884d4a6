"""Why a parameter has no place in a user's Dynare file, and what is amiss in its estimation."""

from collections.abc import Iterator

import numpy as np
from scipy import io

from bayes_euler.common.cautions import Caution
from bayes_euler.export.dynare.modfile import ModFile
from bayes_euler.export.translation.families import Fitted
from bayes_euler.export.writing import wordings
from bayes_euler.export.writing.rows import ROWS, Edits, allowed, lacks_prior
from bayes_euler.export.writing.sight import Sight
from bayes_euler.export.writing.syntax import dynare_fields


def why_missing(file: ModFile, name: str, fitted: Fitted, calibrate: bool) -> Caution:
    if file.rows("model", f"#{name}"):
        return wordings.MODEL_LOCAL(name)
    if file.rows("steady_state_model", name):
        return wordings.COMPUTED(name)
    if name not in file.declared and not file.rows("", name):
        return wordings.UNDECLARED(name)
    if calibrate:
        return wordings.UNASSIGNED(name)
    return wordings.NO_ROW(name, row=f"{', '.join([name, *dynare_fields(fitted)])};")


def check_method(sight: Sight, edits: Edits) -> Iterator[Caution]:
    """Refuse a block that would mix rows with and without priors, and tell of a new method."""
    file, edited = sight.file, {row.number for row in edits}
    for row in file.rows(ROWS):
        if (
            row.number in edited
            and row not in edits
            and lacks_prior(row)
            and not sight.is_skipped(row.start)
        ):
            raise file.error(
                row.start,
                f"{row.fields[0]} has no prior, as in maximum likelihood, and Dynare needs one "
                "in every row or in none. Give the other rows priors, or use --calibrate.",
            )
    if any(row.block == ROWS and lacks_prior(row) for row in edits):
        by_moments = sight.expanded.rows("", "method_of_moments")
        yield wordings.MOMENTS() if by_moments else wordings.WAS_LIKELIHOOD()


def check_mode(file: ModFile, fitted: dict[str, Fitted]) -> Iterator[Caution]:
    if "0" in file.option("mode_compute"):
        yield wordings.OLD_MODE()
    if any(s.name.lower() == "estimation" and "load_mh_file" in s.code for s in file.rows("")):
        yield wordings.OLD_CHAINS()
    for given in file.option("mode_file"):
        try:
            saved = io.loadmat(
                file.path.parent / f"{given.removesuffix('.mat')}.mat", simplify_cells=True
            )
            values = np.atleast_1d(saved["xparam1"])
            # An old file has no names. Dynare then reads it by position, with the shocks first.
            names = [s.fields[0] for s in file.rows(ROWS)]
            names = saved.get("parameter_names", sorted(names, key=lambda name: " " not in name))
            mode = dict(zip(map(str.strip, np.atleast_1d(names)), values, strict=True))
        except Exception:  # SciPy raises many kinds for a file that is missing or of another format
            yield wordings.MODE_UNREAD(file=given)
            continue
        for name, prior in fitted.items():
            if name in mode and not allowed(file, prior, mode[name]):
                possible = prior.support[0] < mode[name] < prior.support[1]
                otherwise = ", or add prior_trunc=0 to the estimation" if possible else ""
                yield wordings.MODE_TOO_FAR(name, file=given, mode=mode[name], otherwise=otherwise)

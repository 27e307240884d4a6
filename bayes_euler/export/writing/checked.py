"""What is told of solving the copy in Dynare."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from bayes_euler.common.cautions import Caution, Urgency, Wording
from bayes_euler.export.dynare.solving import MOVED, Check, Obstacle, Outcome, Solved
from bayes_euler.export.dynare.solving_session import DYNARE_VARIABLE, PROGRAM_VARIABLE, PROGRAMS
from bayes_euler.export.writing import wordings

#: Falls in the share of draws that solve, at which there is something to do, and it is urgent.
_NOTICED, _URGENT = 0.05, 0.1
_SHOWN, _ERROR_WORDS = 3, 20

NO_DYNARE = Wording(
    "no_dynare",
    "The copy was not checked: {why}. Install Dynare with Octave or MATLAB, or name the program in "
    f"{PROGRAM_VARIABLE} and Dynare's folder in {DYNARE_VARIABLE}.",
    todo=f"Install Dynare and Octave, or set {PROGRAM_VARIABLE} and {DYNARE_VARIABLE}.",
    urgency=Urgency.STOPS,
)
OUT_OF_TIME = Wording(
    "out_of_time",
    "Dynare did not finish within its part of {seconds:g} seconds. Give it more with --time-limit.",
    todo="Give the check more than {seconds:g} seconds, with --time-limit.",
    urgency=Urgency.STOPS,
)
ORIGINAL_FAILS = Wording(
    "original_fails",
    "The original fails in Dynare too, so the check says little of the changes: {why}",
    todo="Make the original solve in this Dynare, and check again.",
    urgency=Urgency.STOPS,
)
COPY_STOPS = Wording(
    "copy_stops",
    "Dynare stops in the copy, and not in the original: {error}",
    "Dynare stops in the copy: {short}",
    urgency=Urgency.STOPS,
)
_FEWER = (
    "{share} of the draws do not solve, mostly for {outcome}. Dynare's sampler rejects them, which "
    "cuts the prior and biases the marginal likelihood. {remedy}"
)
FEWER_SOLVE = Wording("fewer_solve", _FEWER, todo="{remedy}")
FAR_FEWER_SOLVE = Wording("far_fewer_solve", _FEWER, todo="{remedy}", urgency=Urgency.WRONG)
VALUES_FAIL = Wording(
    "values_fail",
    "The new values give {outcome}. With noprint, Dynare then ends normally with no results. {remedy}",
    todo="{remedy}",
    urgency=Urgency.WRONG,
)
START_FAILS = Wording(
    "start_fails",
    "The copy's initial values give {outcome}, so Dynare cannot start from them. Give the new rows "
    "initial values at which the model solves.",
    todo="Give the new rows initial values at which the model solves.",
    urgency=Urgency.STOPS,
)
_ENDS_UP = "Dynare ends up with {held}, not what was written."
OVERRIDDEN = Wording("overridden", _ENDS_UP, _ENDS_UP, urgency=Urgency.WRONG)
OVERRIDDEN_UNSEEN = Wording(
    "overridden_unseen",
    _ENDS_UP + " An included file, a function or a macro decides it.",
    _ENDS_UP,
    "Find the statement that sets {parameter} again, and remove it.",
    Urgency.WRONG,
)
STALE = Wording(
    "stale",
    "The file works out {names} from the estimated parameters outside the model block. The check "
    "did so again for each draw, but Dynare's estimation would not. Move those statements into "
    "steady_state_model, or define them with # in the model block.",
    todo="Define {few} with # in the model block, or estimation will not update them.",
    urgency=Urgency.WRONG,
)
COLLAPSED = Wording(
    "collapsed",
    "The steady state of {names} falls to zero. Dynare's solver has probably found an economy with "
    "no activity, from guesses that suit the old values. Give it better ones in initval.",
    "The steady state of {few} falls to zero.",
    "Give initval guesses that suit the new values.",
    Urgency.WRONG,
)
#: Doubts about the file that a run in Dynare settles.
_SETTLED = (wordings.IN_BRANCH.code, wordings.INCLUDE_UNREAD.code)


@dataclass(frozen=True)
class Told:
    """The lines of the short form, those of the notes, and all cautions with the check's first."""

    lines: Sequence[str] = ()
    details: Sequence[str] = ()
    cautions: Sequence[Caution] = ()


def told(check: Check, earlier: Sequence[Caution]) -> Told:
    """``earlier`` are the cautions from reading the file."""
    if check.after.obstacle:
        why, cautions = _obstacle(check)
        return Told([f"Solves: not known, since {why}"], [], [*cautions, *earlier])
    lines = [_headline(check), *filter(None, [_cause(check), _moves(check)])]
    known = {c.parameter for c in earlier if c.code == wordings.SET_AGAIN.code}
    found = [*_on_solving(check)]
    for name, value in check.overridden.items():
        held = f"{name} = {value:.4g}" if math.isfinite(value) else f"another {name} or none"
        found.append((OVERRIDDEN if name in known else OVERRIDDEN_UNSEEN)(name, held=held))
    if len(collapsed := check.collapsed) > 1:  # one alone may be a gap that the new values close
        found.append(COLLAPSED(names=", ".join(collapsed), few=_few(collapsed)))
    if stale := check.after.stale:
        found.append(STALE(names=", ".join(stale), few=_few(stale)))
    kept = [caution for caution in earlier if caution.code not in _SETTLED]
    return Told(lines, [*_details(check)], [*found, *kept])


def _obstacle(check: Check) -> tuple[str, list[Caution]]:
    error = check.after.error
    match check.after.obstacle:
        case Obstacle.NO_PROGRAM:
            tried = f"{', '.join(PROGRAMS)}, the usual folders and {PROGRAM_VARIABLE}"
            why = f"Dynare needs Octave or MATLAB, and neither was found (tried {tried})"
        case Obstacle.NO_DYNARE:
            why = f"Dynare was not found (tried {' and '.join(check.tried)})"
            return f"{why}.", [NO_DYNARE(why=why + f": {error}" * bool(error))]
        case Obstacle.TIME:
            return "Dynare ran out of time.", [OUT_OF_TIME(seconds=check.time_limit)]
        case _ if check.before.obstacle is Obstacle.UNREADABLE:
            why = check.before.error
            return f"the original fails in Dynare too: {_short(why)}", [ORIGINAL_FAILS(why=why)]
        case _:
            return "Dynare cannot read the copy.", [COPY_STOPS(error=error, short=_short(error))]
    return f"{why}.", [NO_DYNARE(why=why)]


def _percent(share: float) -> str:
    """Only all is 100%, and only none is 0%."""
    return f"{min(max(share, 0.01), 0.99) if 0 < share < 1 else share:.0%}"


def _headline(check: Check) -> str:
    before, after = check.before, check.after
    if before.obstacle:
        late = before.obstacle is Obstacle.TIME
        earlier = "; the original ran out of time" if late else "; the original does not run"
    elif before.outcomes or (after.outcomes and not check.calibrate and before.share):
        earlier = f", against {_percent(before.share)} before"
    elif before.share:
        earlier = (
            ", as before" if after.centre is Outcome.SOLVES else ", although the original does"
        )
    else:
        earlier = f"; the original {'does not' if after.centre is Outcome.SOLVES else 'fails too'}"
    if after.outcomes and not check.calibrate:
        return f"Solves: {_percent(after.share)} of draws{earlier}" + (
            "; the original fails too" if before.outcomes and not before.share + after.share else ""
        )
    answer = "yes" if after.centre is Outcome.SOLVES else f"no ({after.centre.value})"
    draws = f". Of draws from the evidence, {_percent(after.share)} do."
    draws *= bool(after.outcomes and before.share + after.share)
    return f"Solves: {answer}{earlier}{draws}"


def _outcome(after: Solved) -> str:
    return next(iter(after.failures), after.centre).value


def _cause(check: Check) -> str:
    """A parameter is blamed only if the copy does clearly worse, and not for the original's faults."""
    before, after, blame = check.before, check.after, check.blame
    worse = before.share - after.share > _NOTICED
    worse |= check.calibrate and before.share > 0 and after.centre is not Outcome.SOLVES
    if blame and worse:
        return f"The main failure is {_outcome(after)}, and {blame.parameter} is most to blame."
    some = after.failures and after.share < 1 - _NOTICED and before.share + after.share
    return f"The main failure is {_outcome(after)}." if some else ""


def _moves(check: Check) -> str:
    if not (moved := check.moved):
        return ""
    return f"The steady state moves: {_few(_changes(moved))}."


def _changes(moves: Mapping[str, tuple[float, float]]) -> list[str]:
    return [f"{name} from {old:z.3g} to {new:z.3g}" for name, (old, new) in moves.items()]


def _few(items: Sequence[str]) -> str:
    more = len(items) - _SHOWN
    return ", ".join(items[:_SHOWN]) + f" and {more} more" * (more > 0)


def _short(error: str) -> str:
    words = error.split()
    return " ".join(words[:_ERROR_WORDS]) + "..." * (len(words) > _ERROR_WORDS)


def _on_solving(check: Check) -> Iterator[Caution]:
    before, after, blame = check.before, check.after, check.blame
    if before.obstacle is Obstacle.TIME:
        yield OUT_OF_TIME(seconds=check.time_limit)
    elif not before.share + after.share:
        yield ORIGINAL_FAILS(why=before.error or f"it has {_outcome(before)}.")
        return
    if check.calibrate and after.centre is not Outcome.SOLVES:
        remedy = "Put back some old values, or change the model: no one parameter is to blame."
        if blame:
            old = before.asked[blame.parameter]
            remedy = f"Put back {blame.parameter} = {old:.4g}, or change the model until it solves."
        if after.centre is Outcome.NO_STEADY_STATE:
            remedy = (
                f"Work out the steady state for the new values. Or {remedy[0].lower()}{remedy[1:]}"
            )
        yield VALUES_FAIL(outcome=after.centre.value, remedy=remedy)
        return
    if not check.calibrate and (fall := before.share - after.share) > _NOTICED:
        remedy = "Bound the new priors to where the model solves."
        if blame and math.isfinite(blame.solving):
            side = "high" if blame.failing > blame.solving else "low"
            remedy = f"Bound {blame.parameter}: its {side} values give {_outcome(after)}."
        elif blame:
            remedy = f"Keep your own prior for {blame.parameter}, or change the model."
        wording = FAR_FEWER_SOLVE if fall > _URGENT else FEWER_SOLVE
        yield wording(share=_percent(1 - after.share), outcome=_outcome(after), remedy=remedy)
    if before.start is Outcome.SOLVES and after.start is not Outcome.SOLVES:
        yield START_FAILS(outcome=after.start.value)
    elif after.error and not before.error:
        yield COPY_STOPS(error=after.error, short=_short(after.error))


def _details(check: Check) -> Iterator[str]:
    yield (
        f"Both files were solved to first order by Dynare {check.version} under {check.program}, as "
        + ("they stand at their first simulation or estimation." if check.calibrate else
           "they stand at their estimation. All estimated parameters were drawn, within their bounds.")
    )  # fmt: skip
    for title, solved in (("The original", check.before), ("The copy", check.after)):
        if not solved.obstacle:
            counts = [f"{_percent(x)} have {kind.value}" for kind, x in solved.failures.items()]
            drawn = ", ".join([f"{_percent(solved.share)} solve", *counts])
            drawn = f" Of {len(solved.outcomes)} draws, {drawn}." * bool(solved.outcomes)
            yield f"{title} has {solved.start.value} at its own values.{drawn}"
        if solved.error:
            yield f"{title} gave an error: {' '.join(solved.error.split())}"
    if blame := check.blame:
        yield (
            f"Putting {blame.parameter} back undoes {_percent(blame.cured)} of the failures that "
            "were traced."
            + f" Its median is {blame.failing:.3g} in draws that fail, and {blame.solving:.3g} in "
            "those that solve." * math.isfinite(blame.failing + blame.solving)
        )
    if not check.overridden:
        yield f"Dynare ends up with the {'values' if check.calibrate else 'priors'} that were written."
    at = "" if check.calibrate else ", with the changed parameters at their medians"
    if check.moved:
        yield f"The steady state moves{at}: {', '.join(_changes(check.moved))}."
    elif all(
        x.steady_state and all(map(math.isfinite, x.steady_state.values()))
        for x in (check.before, check.after)
    ):
        yield f"No steady state moves by more than {MOVED:.0%}{at}."
    if check.followed:
        yield f"Other parameters follow: {', '.join(_changes(check.followed))}."

"""Every rule, applied to a model's variables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_euler.data.anomalies import heaps
from bayes_euler.data.anomalies.declaration import Variable
from bayes_euler.data.anomalies.finding import Finding, read_accepted
from bayes_euler.data.anomalies.growth import common_growth
from bayes_euler.data.anomalies.repeats import repeated_units
from bayes_euler.data.anomalies.scale import wrong_scale
from bayes_euler.data.anomalies.track import Track
from bayes_euler.data.anomalies.waves import Waves
from bayes_euler.data.panel import Panel


def screen(
    panel: Panel, variables: Sequence[Variable], definitions: Mapping[str, str]
) -> tuple[Finding, ...]:
    """The findings, one for each warning and column. ``definitions`` are of computed columns."""
    accepted, waves = read_accepted(panel), Waves(panel)

    def judged(finding: Finding) -> Finding:
        keys = {(finding.name, column) for column in (None, *finding.columns)}
        return replace(finding, accepted=bool(keys & accepted))

    def of_variable(track: Track) -> Iterator[Finding]:
        for finding in map(judged, wrong_scale(track)):
            yield finding
            if track.whole.in_logs and not (finding.accepted or track.is_growth):
                return  # on the wrong scale, every change would look like a jump
        for rule in (heaps.zeros_in_logs, heaps.top_codes, heaps.carried_forward, common_growth):
            yield from map(judged, rule(track))

    with np.errstate(all="ignore"):
        tracks = [Track(variable, waves, definitions) for variable in variables]
        tracks = [track for track in tracks if np.isfinite(track.whole.values).any()]
        found = [f for t in tracks if t.variable.kind != "record" for f in of_variable(t)]
        found += map(judged, repeated_units([track for track in tracks if track.variable.harms]))
    by_label: dict[str, Finding] = {}
    for finding in found:  # a column may stand behind two variables
        if finding.label not in by_label or (finding.harms and not by_label[finding.label].harms):
            by_label[finding.label] = finding
    return tuple(by_label.values())

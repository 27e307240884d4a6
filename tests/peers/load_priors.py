"""Load exported priors in gEconpy or pydsge, and print each one's log density at given values.

Run by the peers' own Python: load_priors.py TOOL EXPORTED_FILE VALUES_AS_JSON
"""

import json
import sys
import textwrap
from pathlib import Path

GCN = """
block HOUSEHOLD
{
    identities
    {
        x[] = 0.5 * x[-1] + (NAMES) * e[];
    };
    shocks
    {
        e[];
    };
    calibration
    {
PRIORS
    };
};
"""


def in_geconpy(path, values):
    import gEconpy

    model = path.with_suffix(".gcn")
    text = GCN.replace("NAMES", " + ".join(values))
    model.write_text(text.replace("PRIORS", path.read_text(encoding="utf-8")), encoding="utf-8")
    priors = gEconpy.model_from_gcn(str(model), verbose=False).param_priors
    return {name: float(priors[name].logpdf(values[name])) for name in priors}


def in_pydsge(path, values):
    import yaml
    from emcwrap import get_prior

    text = "estimation:\n  prior:\n" + textwrap.indent(path.read_text(encoding="utf-8"), "    ")
    rows = yaml.safe_load(text)["estimation"]["prior"]
    priors, _, _, starts, (lows, highs) = get_prior(rows, verbose=False)
    assert all(low < x < high for low, x, high in zip(lows, starts, highs, strict=True))
    return {name: float(p.logpdf(values[name])) for name, p in zip(rows, priors, strict=True)}


if __name__ == "__main__":
    load = {"geconpy": in_geconpy, "pydsge": in_pydsge}[sys.argv[1]]
    print(json.dumps(load(Path(sys.argv[2]), json.loads(sys.argv[3]))))

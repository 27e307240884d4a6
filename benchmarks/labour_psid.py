"""The Frisch elasticity on real data: Ziliak's men, and the PSID wives in both forms.

python benchmarks/labour_psid.py men
python benchmarks/labour_psid.py tobit --data psid_couples_1998_2008.dta
"""

import argparse

import bayes_euler as be
from bayes_euler.models.base import Model
from bayes_euler.models.frisch import Frisch


def show(model: Model, **options: int) -> None:
    fit = model.fit(1, cores=1, progress=False, **options)
    fit.predictive_check()
    summary = fit.summary().filter(regex="frisch|elasticity", axis=0)
    print(fit.title, fit.sample.rows, summary.round(3).to_string(), fit.classical, sep="\n")
    shown = ("convergence", "weak_instruments", "clustered_spread", "inverse_frisch")
    for check in fit.checks():
        if check.passed is False or check.name in shown:
            print(check, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["men", "differences", "tobit"])
    parser.add_argument("--data", help="the file of couples, for the wives")
    arguments = parser.parse_args()
    if arguments.case == "men":
        men = be.from_file(be.model_files()["ziliak"])
        show(men)
        show(Frisch(men.panel, **men.settings | {"weight": "updating"}))
        return
    wives = be.from_file(be.model_files()["psid_wives"], arguments.data)
    if arguments.case == "tobit":
        show(wives, chains=2, draws=2000, tune=300)
        return
    settings = wives.settings
    changes = [f"diff({text})" for role in ("shifters", "instruments") for text in settings[role]]
    show(Frisch(wives.panel, **settings | {"participation": False, "instruments": changes}))


if __name__ == "__main__":
    main()

"""Released import paths whose contents now live elsewhere."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

#: Each released module, with the modules that hold its names.
MOVED = {
    "calibration": "studies.calibration",
    "comparison": "studies.comparison",
    "data.recipes": "recipes",
    "export.exported": "export.translation.exported",
    "export.families": "export.translation.families",
    "export.formats": "export.writing.formats export.writing.syntax",
    "export.implied": "export.translation.implied",
    "export.into": "export.writing.into",
    "export.pooling": "export.evidence.pooling",
    "export.shipped": "export.evidence.shipped",
    "export.sources": "export.evidence.sources export.evidence.tables export.evidence.runs",
    "export.tables": "export.evidence.tables",
    "export.targets": "export.translation.targets",
    "fit": "results.fit modelfile",
    "models.couples.coefficients": "models.couples.results",
    "models.couples.recipes": "models.couples.data.recipes",
    "models.custom": "models.custom.moments",
    "models.custom_simulated": "models.custom.simulated",
    "models.euler.elasticities": "models.euler.results.elasticities",
    "models.euler.habit_tests": "models.euler.results.habit_tests",
    "models.euler.kln": "models.euler.simulate.kln",
    "models.euler.paths": "models.euler.results.paths",
    "models.frisch.effects": "models.frisch.results",
    "models.paycycle.plots": "models.paycycle.results.plots",
    "models.paycycle.recipes": "models.paycycle.data.recipes",
    "models.paycycle.regressions": "models.paycycle.results.regressions",
    "models.paycycle.solver": "models.paycycle.kernels.solver",
    "models.smoothing.analyses": "models.smoothing.results",
    "models.smoothing.recipes": "models.smoothing.data.recipes",
    "sweeps": "studies.sweeps",
}


class _Finder:
    """Serves such a module, or what is left of it, with the moved names found on first use."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != __package__ or rest not in MOVED:
            return None
        left = PathFinder.find_spec(name, path)
        spec = left if left and left.loader else ModuleSpec(name, None)
        spec.loader, spec.loader_state = self, spec.loader  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        def moved(name: str) -> Any:
            for home in MOVED[module.__name__.partition(".")[2]].split() * (name[:2] != "__"):
                if hasattr(found := import_module(f"{__package__}.{home}"), name):
                    return getattr(found, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        if own := module.__spec__.loader_state:
            module.__spec__.loader = module.__loader__ = own
            own.exec_module(module)
        module.__getattr__ = moved


def install() -> None:
    sys.meta_path.insert(0, _Finder())  # type: ignore[arg-type]

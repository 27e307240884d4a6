"""The names that sequence-jacobian's own household blocks take."""

import inspect
import json

from sequence_jacobian.examples import hank, krusell_smith, two_asset
from sequence_jacobian.hetblocks import hh_labor, hh_sim

names = {
    module.__name__.rpartition(".")[2]: list(inspect.signature(module.make_grids).parameters)
    for module in (hank, hh_sim, krusell_smith, two_asset)
}
names["hank"] += list(hh_labor.hh.inputs)
print(json.dumps(names))

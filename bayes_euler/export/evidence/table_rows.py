"""A study's rows in its table, with all of the table's columns at hand as moderators."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_euler.data.columns import column_values
from bayes_euler.data.names import find_name
from bayes_euler.export.evidence.studies import Reported


@dataclass(frozen=True, kw_only=True)
class TableRows(Reported):
    """
    Attributes
    ----------
    table : the rows kept, which all its studies share
    positions : this study's rows in it, in the order of its estimates
    found : the table's columns that were asked for so far, also shared
    """

    table: pd.DataFrame = field(repr=False, compare=False)
    positions: np.ndarray
    found: dict[str, np.ndarray | None] = field(repr=False, compare=False)

    def column(self, name: str) -> np.ndarray | None:
        """These rows' values, as floats or objects; None if the table has no such column."""
        if name not in self.found:
            spelt = find_name(name, self.table.columns)
            self.found[name] = None if spelt is None else column_values(self.table[spelt])
        values = self.found[name]
        return None if values is None else values[self.positions]

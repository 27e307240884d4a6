"""Priors for DSGE models, estimated from household data.

The public names are listed in ``__init__.pyi``, and imported on first use.
"""

import lazy_loader

from bayes_euler import _moved

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_moved.install()

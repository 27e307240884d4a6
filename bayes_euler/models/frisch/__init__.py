"""The Frisch elasticity of labour supply, from a panel of hours and wages."""

from bayes_euler.models.frisch.model import Frisch

MODEL = Frisch
__all__ = ["MODEL", "Frisch"]

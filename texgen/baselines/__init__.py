"""Methods that copy from the example. Importing this package registers them as models."""

from texgen.baselines.efros_leung import EfrosLeung
from texgen.baselines.quilting import Quilting

__all__ = ["EfrosLeung", "Quilting"]

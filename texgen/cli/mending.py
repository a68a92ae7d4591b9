"""Released names, whose home is `texgen.jobs.holes`."""

from texgen.io.masks import checked_hole as find_hole
from texgen.jobs.holes import view, with_opaque_hole

__all__ = ["find_hole", "view", "with_opaque_hole"]

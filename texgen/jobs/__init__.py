"""The commands' work, from files to files, for any caller.

A job takes its command's settings, and prints nothing: notes and progress go to a `Listener`,
which can also cancel it. Torch is imported only once the settings and the files' headers pass.
"""

from texgen.jobs.cache import Cache
from texgen.jobs.detecting import detect
from texgen.jobs.inpainting import inpaint
from texgen.jobs.sampling import sample
from texgen.progress import Cancelled, Listener

__all__ = ["Cache", "Cancelled", "Listener", "detect", "inpaint", "sample"]

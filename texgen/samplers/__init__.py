"""Markov chains over images. They know a model only by its protocol."""

from texgen.samplers.base import Sampler, State
from texgen.samplers.gibbs import Deterministic, Gibbs
from texgen.samplers.hmc import HMC
from texgen.samplers.langevin import Langevin
from texgen.samplers.registry import SAMPLERS, make_sampler
from texgen.samplers.schedule import Schedule
from texgen.samplers.single_site import SingleSite

__all__ = [
    "HMC",
    "SAMPLERS",
    "Deterministic",
    "Gibbs",
    "Langevin",
    "Sampler",
    "Schedule",
    "SingleSite",
    "State",
    "make_sampler",
]

"""Learning rules, and the loop that applies them."""

from texgen.learning.adversarial.rule import Adversarial, AdversarialRecipe
from texgen.learning.base import LearningRule
from texgen.learning.choosing import WeightedScores
from texgen.learning.contrastive_divergence import ContrastiveDivergence
from texgen.learning.energy_score_matching import EnergyDenoisingRecipe, EnergyScoreMatching
from texgen.learning.layerwise import Layerwise
from texgen.learning.loop import Callback, TrainingLoop
from texgen.learning.nesting.recipe import NestingRecipe
from texgen.learning.nesting.rule import Nesting
from texgen.learning.recipe import Recipe
from texgen.learning.score_matching import DenoisingRecipe, ScoreMatching

__all__ = [
    "Adversarial",
    "AdversarialRecipe",
    "Callback",
    "ContrastiveDivergence",
    "DenoisingRecipe",
    "EnergyDenoisingRecipe",
    "EnergyScoreMatching",
    "Layerwise",
    "LearningRule",
    "Nesting",
    "NestingRecipe",
    "Recipe",
    "ScoreMatching",
    "TrainingLoop",
    "WeightedScores",
]

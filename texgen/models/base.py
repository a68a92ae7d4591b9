"""What samplers, tasks and the trainer may ask of a model.

Images `x` are (N, C, H, W) in standardised units, and of any size.
"""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from enum import Flag, auto
from typing import TYPE_CHECKING, Any, ClassVar, Self

import torch
from torch import Tensor, nn

from texgen import compat
from texgen.models import registry
from texgen.runtime import input_gradient

Size = tuple[int, int]


class Capability(Flag):
    """What a model can learn from, besides one whole picture."""

    HOLES = auto()  # an example with NaN in the pixels that are not to be learnt from
    LABELS = auto()  # several textures, kept apart; its constructor takes their number, `textures`
    POOLING = auto()  # several pictures, as one texture


class Model(nn.Module, ABC):
    """A texture model. `class Mine(Model, name="mine")` makes it known to configs and checkpoints.

    `settings` holds the constructor's keywords, as plain values that rebuild the model. The base
    classes below say how a model makes pictures, and so which samplers and learning rules suit it.
    """

    name: ClassVar[str]
    capabilities: ClassVar[Capability] = Capability(0)
    takes_holes: ClassVar[bool] = False  # these two mirror `capabilities`
    unlabelled: ClassVar[bool] = False
    # The settings that may change after learning, each with the function that checks it.
    sampling_settings: ClassVar[Mapping[str, Callable[[str, Any], Any]]] = {}
    reach: int  # the side of the neighbourhood that the model sees at once
    textures = 1
    note: str | None = None  # what `for_example` chose, for the user

    def __init_subclass__(cls, name: str | None = None) -> None:
        super().__init_subclass__()
        name = name or vars(cls).get("name")
        registry.register(cls, name)
        cls.name = name or cls.__name__
        compat.model_class(cls, Capability)

    def __init__(self, channels: int, **settings: Any) -> None:
        super().__init__()
        self.channels = channels
        self.settings = {"channels": channels, **settings}

    @classmethod
    def for_example(cls, example: Tensor, generator: torch.Generator, **settings: Any) -> Self:
        """A model to learn `example` (C, H, W), on its device, with `auto` settings chosen."""
        model = cls(channels=len(example), **settings).to(example.device)
        model.measure(example, generator)
        model.reset_parameters(generator)
        return model

    def reset_parameters(self, generator: torch.Generator | None = None) -> None:
        """Draw starting weights from `generator`.

        With none, they follow `torch.manual_seed`, but the global generator does not advance.
        """
        device = self.like().device
        if device.type != "meta":
            with torch.no_grad():
                self.randomise(
                    generator or torch.Generator(device).manual_seed(torch.initial_seed())
                )

    def randomise(self, generator: torch.Generator) -> None:
        """What `reset_parameters` does for this model. It runs without autograd."""

    def measure(self, example: Tensor, generator: torch.Generator) -> None:
        """Set whatever is read straight off the `example` (C, H, W), such as a whitening matrix."""

    def warn_of_faults(self) -> None:
        """Warn of what hot loops could only note, as they may not wait for the device."""

    @classmethod
    def prefers_cpu(cls) -> bool:
        """Whether `device=auto` should pass over a GPU."""
        return False

    def like(self) -> Tensor:
        """A tensor with the model's device and dtype."""
        tensors = (*self.parameters(), *self.buffers())
        return next((t.detach() for t in tensors if t.is_floating_point()), torch.empty(0))

    def with_settings(self, **changes: Any) -> Self:
        """This model with some of its `sampling_settings` changed. It shares the parameters."""
        view, checks = copy.copy(self), self.sampling_settings
        view.settings = self.settings | {key: checks[key](key, changes[key]) for key in changes}
        return view

    def given(self, choice: int | Tensor) -> Self:
        """This model for texture number `choice`, or for a map (H, W) of such numbers.

        The result shares its parameters with this one.
        """
        return self

    def extra_repr(self) -> str:
        return ", ".join(f"{key}={value}" for key, value in self.settings.items())


class DirectModel(Model):
    """A model that makes its pictures by itself, with no sampler."""

    @abstractmethod
    def fill(self, x: Tensor, hole: Tensor, generator: torch.Generator, periodic: bool) -> Tensor:
        """`x` with texture in `hole` (H, W), which may be everything; on a torus if `periodic`."""


class ExampleModel(DirectModel):
    """A model that copies from the example, and so needs no learning."""


class ChainModel(Model):
    """A model that a sampler runs as a Markov chain."""

    stride: int = 1  # a shift by this many pixels maps the model onto itself
    rim: int  # pixels along each edge that feel the border; a multiple of `stride`
    grows_by_turns = False  # down and then across, so that no step makes a new corner

    @property
    def seed_side(self) -> int:
        """Where growth starts: a chain so small that it holds one grain only."""
        return 2 * self.rim + self.reach + 12

    @property
    def pace(self) -> int:
        """The pixels by which a sample grows at once."""
        return max(2, self.stride)

    def blank(self, count: int, size: Size) -> Tensor:
        """States (count, C, *size) that say nothing about their neighbours."""
        return self.like().new_zeros(count, self.channels, *size)

    def denoise(self, x: Tensor, generator: torch.Generator, temperature: float = 1) -> Tensor:
        """The picture to show for the state `x` of a chain."""
        return x

    @property
    def driver(self) -> "ChainModel":
        """The model whose chain makes new samples. In a deep model, it is the top layer."""
        return self

    def canvas(self, size: Size) -> Size:
        """The size of the driver's chain for a picture of `size` that is clear of the rim."""
        return size[0] + 2 * self.rim, size[1] + 2 * self.rim

    def render(self, x: Tensor, generator: torch.Generator, temperature: float = 1) -> Tensor:
        """The picture to show for the state `x` of the driver's chain."""
        return self.denoise(x, generator, temperature)

    def filter_bank(self) -> Tensor | None:
        """The filters (F, C, K, K) to draw, if the model has any."""
        return None


class EnergyModel(ChainModel):
    """A density proportional to exp(-free_energy(x))."""

    @abstractmethod
    def free_energy(self, x: Tensor) -> Tensor:
        """(N,), with any hidden units summed out."""

    def forward(self, x: Tensor) -> Tensor:
        """The free energy (N,)."""
        return self.free_energy(x)

    def input_gradient(self, x: Tensor) -> Tensor:
        """The gradient (N, C, H, W) of the free energy with respect to the pixels."""
        return input_gradient(self.free_energy, x)

    def gradients(self, x: Tensor) -> dict[str, Tensor]:
        """The gradient of the free energy per pixel, for each parameter that is learnt."""
        learnt = {name: p for name, p in self.named_parameters() if p.requires_grad}
        with torch.enable_grad():
            per_pixel = self.free_energy(x).sum() / x[:, 0].numel()
            gradients = torch.autograd.grad(per_pixel, list(learnt.values()), allow_unused=True)
        found = dict(zip(learnt, gradients, strict=True))
        if unused := [name for name, gradient in found.items() if gradient is None]:
            warnings.warn(
                f"The free energy of {type(self).__name__} does not depend on {', '.join(unused)}, "
                "so nothing is learnt there. If that is meant, call `requires_grad_(False)` on it.",
                stacklevel=1,
            )
        return found | {name: torch.zeros_like(learnt[name]) for name in unused}

    def contrastive_gradients(self, data: Tensor, negatives: Tensor) -> dict[str, Tensor]:
        """The `gradients` of `data` less those of `negatives`, which have the same shape."""
        negative, positive = self.gradients(negatives), self.gradients(data)
        return {name: positive[name] - negative[name] for name in positive}

    def step_scales(self) -> dict[str, float]:
        """Factors on the learning rate, for the parameters that need one."""
        return {}

    def adapt(self, data: Tensor, negatives: Tensor) -> None:
        """Adjust whatever is not learnt by gradient, given one update's patches and samples."""

    def constrain(self) -> None:
        """Put the parameters back into their allowed set, after an update."""


class BlockModel(ChainModel):
    """A model that draws its hidden units given the pixels, and its pixels given those.

    At `temperature` T the joint density is proportional to exp(-energy / T). At 0 each draw
    becomes its mode. Only the model needs to know what `hidden` holds.
    """

    @abstractmethod
    def sample_hidden(self, x: Tensor, generator: torch.Generator, temperature: float = 1) -> Any:
        """A draw from p(hidden | x)."""

    @abstractmethod
    def visible_mean(self, hidden: Any, x: Tensor, free: Tensor | None = None) -> Tensor:
        """The mean of p(x | hidden), in the shape of `x`.

        Given a bool (H, W) `free`, it is also conditioned on the other pixels of `x`, and what
        it holds at those is unspecified.
        """

    @abstractmethod
    def sample_visible(
        self,
        hidden: Any,
        x: Tensor,
        generator: torch.Generator,
        temperature: float = 1,
        free: Tensor | None = None,
    ) -> Tensor:
        """A draw from the distribution whose mean is `visible_mean`."""

    def denoise(self, x: Tensor, generator: torch.Generator, temperature: float = 1) -> Tensor:
        """The next conditional mean: a Gibbs step without the pixel noise."""
        return self.visible_mean(self.sample_hidden(x, generator, temperature), x)


class LatentModel(EnergyModel, BlockModel):
    """An energy model whose two conditionals can be sampled exactly."""

    @abstractmethod
    def energy(self, x: Tensor, hidden: Any) -> Tensor:
        """The joint energy (N,)."""


if not TYPE_CHECKING:
    __getattr__ = compat.forward(__name__)

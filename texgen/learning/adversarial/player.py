"""The optimiser of either side. Its whole state is a list of tensors, which can be rolled back."""

import torch
from torch import Tensor

from texgen.learning import distributed
from texgen.learning.adversarial.critic import Critic
from texgen.learning.optimizers import orthogonalised
from texgen.models.cascade.upsampler import Upsampler

_MOMENTUM, _POWER_DECAY = 0.5, 0.99  # more momentum makes the two sides circle each other
_INNER_RATE = 20  # an orthogonal step is spread over all of a matrix's entries


class Player:
    """Muon for the `network`'s inner filters, which shrink by `decay`, and Adam for the rest."""

    def __init__(self, network: Upsampler | Critic, decay: float) -> None:
        self.inner, self.decay = network.inner_filters(), decay
        self.others = [p for p in network.parameters() if all(p is not w for w in self.inner)]
        self.weights = [*self.inner, *self.others]
        self.means = [torch.zeros_like(weight) for weight in self.weights]
        self.powers = [torch.zeros_like(weight) for weight in self.others]

    def state(self) -> list[Tensor]:
        return [tensor.detach() for tensor in (*self.weights, *self.means, *self.powers)]

    def gradients(self, loss: Tensor, keep_graph: bool = False) -> list[Tensor]:
        gradients = list(torch.autograd.grad(loss, self.weights, retain_graph=keep_graph))
        distributed.average(gradients)
        return gradients

    @torch.no_grad()
    def step(self, gradients: list[Tensor], rate: Tensor, number: int) -> None:
        """Update `number`, from 1, at the learning `rate`."""
        torch._foreach_lerp_(self.means, gradients, 1 - _MOMENTUM)
        large = _INNER_RATE * rate
        for weight, gradient, mean in zip(self.inner, gradients, self.means, strict=False):
            rows = weight.permute(0, 2, 3, 1)  # as it lies in memory
            ahead = gradient.lerp(mean, _MOMENTUM).permute(0, 2, 3, 1).flatten(1)
            change = orthogonalised(ahead[None], 4).view(rows.shape)
            rows.sub_(change.add_(rows, alpha=self.decay).mul_(large))
        rest = self.others, gradients[len(self.inner) :], self.means[len(self.inner) :], self.powers
        for weight, gradient, mean, power in zip(*rest, strict=True):
            power.lerp_(gradient.square(), 1 - _POWER_DECAY)
            spread = (power / (1 - _POWER_DECAY**number)).sqrt_().add_(1e-8)
            weight.addcdiv_(mean * rate, spread, value=-1)

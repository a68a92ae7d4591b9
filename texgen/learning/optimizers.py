"""Optimisers for filters."""

from collections.abc import Iterable
from inspect import unwrap
from typing import Any

import torch

from texgen.errors import choice
from texgen.learning.recipe import Recipe
from texgen.models import EnergyModel


class _Uncompiled(torch.optim.Optimizer):
    """torch wraps these methods to hide them from its compiler, which takes seconds to import."""

    add_param_group = unwrap(torch.optim.Optimizer.add_param_group)
    zero_grad = unwrap(torch.optim.Optimizer.zero_grad)
    state_dict = unwrap(torch.optim.Optimizer.state_dict)
    load_state_dict = unwrap(torch.optim.Optimizer.load_state_dict)


class FilterAdam(_Uncompiled):
    """Adam with one second moment for each filter, not each tap, so a step keeps its shape."""

    def __init__(self, params: Iterable[dict[str, Any]], momentum: float) -> None:
        super().__init__(params, {"momentum": momentum})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for parameter in group["params"]:
                gradient, state = parameter.grad, self.state[parameter]
                power = gradient.square()
                if power.ndim >= 4:
                    power = power.mean((-3, -2, -1), keepdim=True)
                if not state:
                    state.update(step=0, mean=torch.zeros_like(gradient), power=0 * power)
                state["step"] += 1
                state["mean"].lerp_(gradient, 1 - group["momentum"])
                state["power"].lerp_(power, 0.01)
                spread = (state["power"] / (1 - 0.99 ** state["step"])).sqrt_().add_(1e-12)
                parameter.addcdiv_(state["mean"], spread, value=-group["lr"])


class OrthogonalMomentum(_Uncompiled):
    """Muon: momentum whose singular values are all set near 1.

    torch's own takes matrices only, and works in bfloat16, which most CPUs do slowly.
    """

    def __init__(self, filters: Iterable[torch.Tensor]) -> None:
        super().__init__(filters, {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        filters, rate = self.param_groups[0]["params"], self.param_groups[0]["lr"]
        gradients = torch.stack([weight.grad.flatten(1) for weight in filters])
        mean = self.state[filters[0]].setdefault("mean", torch.zeros_like(gradients))
        x = orthogonalised(gradients.lerp(mean.lerp_(gradients, 0.1), 0.9), 5)
        for weight, change in zip(filters, x, strict=True):
            weight.mul_(1 - 0.02 * rate).sub_(change.view(weight.shape), alpha=rate)


def orthogonalised(x: torch.Tensor, steps: int) -> torch.Tensor:
    """Matrices `x` (N, rows, columns) with their singular values near 1, by Newton-Schulz steps."""
    x = x / (torch.linalg.matrix_norm(x, keepdim=True) + 1e-12)
    for _ in range(steps):
        gram = x @ x.mT
        x = torch.baddbmm(x, gram.baddbmm(gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x


def make_optimizer(model: EnergyModel, recipe: Recipe) -> torch.optim.Optimizer:
    """One group for each parameter, with its name and its full learning rate, `base_lr`."""
    learnt = {name: p for name, p in model.named_parameters() if p.requires_grad}
    scales, factors = model.step_scales(), recipe.lr_factors or {}
    for name in factors:
        choice("parameter in trainer.lr_factors", name, {key.replace(".", "_") for key in learnt})
    groups = []
    for name, parameter in learnt.items():
        rate = recipe.lr * scales.get(name, 1) * factors.get(name.replace(".", "_"), 1)
        groups.append({"params": [parameter], "name": name, "lr": rate, "base_lr": rate})
    if recipe.optimizer == "sgd":
        return torch.optim.SGD(groups, momentum=recipe.momentum)
    return FilterAdam(groups, recipe.momentum)

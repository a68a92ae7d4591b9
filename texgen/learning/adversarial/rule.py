"""The cascade's generator learns against a critic, and is rolled back if it collapses."""

import copy
from dataclasses import dataclass
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen import progress
from texgen.errors import choice, integer, number, positive
from texgen.imaging.patches import centre, wrap
from texgen.learning import distributed
from texgen.learning.adversarial import critic
from texgen.learning.adversarial.player import Player
from texgen.learning.base import OneExampleRule
from texgen.models.cascade.model import Cascade
from texgen.models.cascade.upsampler import whitened
from texgen.models.cascade.views import bridged, draw_places, halvings, windows

_PLACES, _SAMPLE_PIXELS = 2**16, 2**19
_WARM_UP, _DECAY, _AVERAGING = 20, 0.5, 0.02
_TIE = 0.1  # the weight of keeping the input's smooth part
_CRITIC_DECAY = 0.1
_CHECKED_PATCHES = 8
_COLLAPSED = 0.15  # a rise in the distance above its lowest; the noise is a few hundredths


@dataclass(frozen=True)
class AdversarialRecipe:
    """configs/trainer/adversarial.yaml explains each key."""

    rule: str = "adversarial"
    steps: int = 4000
    batch_size: int = 4
    patch_size: int = 48
    lr: float = 0.002
    critic_width: int = 32
    matching: float = 4

    def __post_init__(self) -> None:
        choice("trainer.rule", self.rule, ("adversarial",))
        integer("trainer.steps", self.steps)
        integer("trainer.batch_size", self.batch_size)
        integer("trainer.patch_size", self.patch_size, 2)
        positive("trainer.lr", self.lr)
        integer("trainer.critic_width", self.critic_width)
        number("trainer.matching", self.matching, 0)


class Adversarial(OneExampleRule):
    """Teaches the generator of `model` the `example` (C, H, W), whose NaN pixels it never sees.

    Half of each batch starts from the example at half size. There the right answer is known, so
    the squared error and the critic's Gram matrices count too. The other half starts from the
    model's own samples, which the generator so learns to mend. The model holds a moving average of
    the weights that learn.
    """

    rules, needs, recipe_type, shares_gradients = ("adversarial",), Cascade, AdversarialRecipe, True
    model: Cascade

    @torch.no_grad()
    def __init__(
        self, model: Cascade, example: Tensor, plan: AdversarialRecipe, generator: torch.Generator
    ) -> None:
        self.model, self.plan, self.generator, self.steps = model, plan, generator, plan.steps
        picture = bridged(model.encode(example.nan_to_num()[None]), example[0].isfinite())
        halves, rim = halvings(picture), model.upsampler.rim
        side = min(max(plan.patch_size // 2, critic.SIDE), *halves.shape[2:])  # at half size
        self.fine = windows(picture, 2 * side)[0]
        self.coarse = windows(F.pad(halves[:, :-1], [rim] * 4, mode="replicate"), side + 2 * rim)
        self.places = draw_places(halves, side, _PLACES, generator)
        samples = model.half_size_samples(_SAMPLE_PIXELS, generator)
        self.samples = windows(wrap(samples, side // 2 + rim), side + 2 * rim)

        self.learning = copy.deepcopy(model.upsampler).requires_grad_()
        patches = windows(picture[:, :-1], critic.SIDE)
        patches = patches[*draw_places(picture, critic.SIDE, _PLACES, generator)]
        self.critic = critic.Critic(patches, plan.critic_width, generator)
        shared = list(self.critic.state_dict().values())  # all processes take the first one's
        torch._foreach_mul_(shared, 0 if distributed.rank() else distributed.size())
        distributed.average(shared)
        self.players = Player(self.learning, 0), Player(self.critic, _CRITIC_DECAY)

        self.checked = self._pairs(self.places[:, :_CHECKED_PATCHES])
        self.checked_noise = model.upsampler.draw_noise(self.checked[0], generator)
        self.probes = self.critic.first.detach().clone()
        self.kept = [tensor.clone() for tensor in self._changing()]
        self.lowest, self.collapses = self._distance(), picture.new_zeros(())
        self.distance, self.announced = self.lowest, 0

    def update(self) -> dict[str, Tensor]:
        with torch.enable_grad():
            losses = self.losses()
            gradients = (
                self.players[0].gradients(losses["generator"], keep_graph=True),
                self.players[1].gradients(losses["critic"]),
            )
        share = min(1, (self.step + 1) / _WARM_UP, (1 - self.step / self.steps) / _DECAY)
        rate, self.step = self.plan.lr * share * 0.5**self.collapses, self.step + 1
        for player, own in zip(self.players, gradients, strict=True):
            player.step(own, rate, self.step)
        with torch.no_grad():
            pairs = zip(self.model.upsampler.parameters(), self.learning.parameters(), strict=True)
            for averaged, learning in pairs:  # a save may come before the next check
                averaged.lerp_(
                    learning.where(learning.isfinite(), averaged), max(_AVERAGING, 1 / self.step)
                )
            if self.step % self.report_every == 0 or self.done:
                self._keep_or_roll_back()
        return {f"{name}_loss": loss.detach().nan_to_num() for name, loss in losses.items()}

    def losses(self) -> dict[str, Tensor]:
        """The generator's loss on one batch, and the critic's."""
        count, generator = distributed.share(self.plan.batch_size), self.generator
        own = (count + self.step % 2) // 2  # these come first, and start from samples
        coarse, real, known = self._pairs(self.places[:, self._indices(_PLACES, count)])
        coarse[:own] = self.samples[*(self._indices(n, own) for n in self.samples.shape[:3])]
        fast = _has_bfloat16(real)
        with torch.autocast("cpu" if real.is_meta else real.device.type, torch.bfloat16, fast):
            made = self.learning(coarse, self.learning.draw_noise(coarse, generator))
            dtype = torch.bfloat16 if fast else real.dtype
            made_logits, made_maps = self.critic(made * known, dtype)
            real_logits, real_maps = self.critic(real * known, dtype)
        variance = self.learning.colouring.square().sum(0).mean()  # of the detail to be made
        smooth = F.avg_pool2d(made, 8), F.avg_pool2d(centre(coarse, made.shape[2] // 2), 4)
        loss = F.softplus(-made_logits).mean() + _TIE * F.mse_loss(*smooth) / variance
        if own < count:
            grams = critic.gram_distance([x[own:] for x in made_maps], [x[own:] for x in real_maps])
            error = ((made - real) * known)[own:].square().mean() / variance
            loss = loss + error + self.plan.matching * grams
        critic_loss = F.softplus(made_logits).mean() + F.softplus(-real_logits).mean()
        return {"generator": loss, "critic": critic_loss}

    def diagnostics(self) -> dict[str, float]:
        if (collapses := int(self.collapses)) > self.announced and not distributed.rank():
            progress.warn(
                f"The generator collapsed before step {self.step}. It went back to its last good "
                "weights, and goes on at half the rate. If this recurs, lower trainer.lr."
            )
        self.announced = collapses
        return {"distance": float(self.distance), "collapses": collapses}

    @torch.no_grad()
    def pictures(self) -> dict[str, Tensor]:
        coarse, real, _ = self.checked
        own = self.samples[:, 0, 0][: len(real) // 2]
        coarse = torch.cat([coarse[len(own) :], own])
        made = self.model.upsampler(coarse, self.checked_noise)
        given = F.interpolate(centre(coarse, made.shape[2] // 2), scale_factor=2)
        sheet = torch.cat(
            [torch.cat(list(self.model.decode(x)), 2) for x in (given, made, real)], 1
        )
        return {"input_made_real": (0.5 + sheet[: 3 if len(sheet) >= 3 else 1] / 5).clamp(0, 1)}

    def state_dict(self) -> dict[str, Any]:
        own = [*self._changing(), *self.kept, self.lowest, self.distance, self.collapses]
        return super().state_dict() | {"tensors": own}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        *saved, lowest, distance, collapses = (x.to(self.lowest) for x in state["tensors"])
        torch._foreach_copy_([*self._changing(), *self.kept], saved)
        self.lowest, self.distance, self.collapses = lowest, distance, collapses
        self.announced = int(collapses)

    def _indices(self, end: int, count: int) -> Tensor:
        return torch.randint(end, (count,), generator=self.generator, device=self.places.device)

    def _pairs(self, places: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Patches at half size with their rim, the same at full size, and where that is known."""
        view, y, x = places
        fine = self.fine[2 * y + view // 2, 2 * x + view % 2]
        return self.coarse[view, y, x], fine[:, :-1], fine[:, -1:]

    def _changing(self) -> list[Tensor]:
        averaged = [weight.detach() for weight in self.model.upsampler.parameters()]
        return [*averaged, *self.players[0].state(), *self.players[1].state()]

    def _distance(self) -> Tensor:
        """The SWD between what the model makes of fixed patches and the truth, once whitened."""
        coarse, real, known = self.checked
        made = self.model.upsampler(coarse, self.checked_noise)
        responses = (
            whitened(x * known, self.probes, self.critic.whitening, None, 3) for x in (made, real)
        )
        found, wanted = (x.transpose(0, 1).flatten(1).sort().values for x in responses)
        distance = (found - wanted).abs().mean()
        distributed.average([distance])
        return distance

    def _keep_or_roll_back(self) -> None:
        """Go back to the kept state if the model has turned NaN or far worse."""
        distance, changing = self._distance(), self._changing()
        sound = torch.stack([tensor.sum() for tensor in changing]).isfinite().all()
        sound &= distance < self.lowest + _COLLAPSED
        for tensor, kept in zip(changing, self.kept, strict=True):
            tensor.copy_(kept.copy_(torch.where(sound, tensor, kept)))
        self.distance = torch.where(sound, distance, self.distance)
        self.lowest, self.collapses = self.lowest.minimum(self.distance), self.collapses + ~sound


def _has_bfloat16(x: Tensor) -> bool:
    """Whether the device of `x` works faster in bfloat16. Most CPUs only emulate it."""
    if x.dtype != torch.float32 or not (x.is_cuda or x.is_cpu):
        return False
    return (
        torch.cuda.is_bf16_supported(False) if x.is_cuda else torch.cpu._is_avx512_bf16_supported()
    )

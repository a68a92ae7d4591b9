"""The `trainer` config of the nested random fields."""

from dataclasses import dataclass, field

from texgen.errors import TexgenError, choice, flag, integer, number, positive
from texgen.learning.nesting.candidates import SHAPES

LEARNT_FILTERS = ("square_filters", "sparse_filters")
SELECTORS = (*SHAPES, "frame", *LEARNT_FILTERS)


@dataclass(frozen=True)
class NestingRecipe:
    """configs/trainer/nesting.yaml explains each key."""

    rule: str = "nesting"
    selectors: list[str] = field(default_factory=lambda: ["gld"])
    rounds: int | list[int] = 8
    per_round: dict[str, int] = field(default_factory=dict)
    neighbours: bool = False
    distance: int = 40
    criterion: str = "js"
    locality: float | None = None
    stop: str = "count"
    held_out: float = 0.33
    patience: int = 4
    steps: int = 100
    batch_size: int = 1
    patch_size: int = 100
    lr: float = 1.0
    levelling: float = 0.0
    damping: float = 0.0
    refit: bool = True
    final_runs: int = 2
    bins: int = 32
    square_size: int = 7
    sparse_size: int = 25
    sparse_taps: int = 25
    l1: float = 0.1
    pretrain_steps: int = 80
    filter_lr: float = 0.0
    piece_size: int | None = None  # learn from a square of this side, and validate on the next

    def __post_init__(self) -> None:
        if not (isinstance(self.selectors, list) and isinstance(self.per_round, dict)):
            raise TexgenError(
                "trainer.selectors must be a list such as [gld,star_bp9], and trainer.per_round "
                "of the form {gld: 3}."
            )
        for name in (*self.selectors, *self.per_round):
            choice("selector in trainer.selectors", name, SELECTORS)
        if not self.selectors or self.rounds == []:
            raise TexgenError("trainer.selectors and trainer.rounds each need at least one entry.")
        for limit in self.limits:
            integer("trainer.rounds", limit)
        for name, count in self.per_round.items():
            integer(f"trainer.per_round.{name}", count)
        choice("trainer.criterion", self.criterion, ("js", "l1"))
        choice("trainer.stop", self.stop, ("count", "validation"))
        for key in ("patience", "steps", "batch_size", "patch_size"):
            integer(f"trainer.{key}", getattr(self, key))
        integer("trainer.final_runs", self.final_runs, 0)
        number("trainer.held_out", self.held_out, 0.05, 0.95)
        integer("trainer.distance", self.distance, 2, 128)
        integer("trainer.bins", self.bins, 4, 256)
        integer("trainer.square_size", self.square_size, 2, 31)
        integer("trainer.sparse_size", self.sparse_size, 3, 63)
        integer("trainer.sparse_taps", self.sparse_taps, 5)
        integer("trainer.pretrain_steps", self.pretrain_steps, 0)
        flag("trainer.neighbours", self.neighbours)
        flag("trainer.refit", self.refit)
        positive("trainer.lr", self.lr)
        number("trainer.levelling", self.levelling, 0, 1)
        if self.piece_size is not None:
            integer("trainer.piece_size", self.piece_size, 16)
        if self.locality is not None:
            positive("trainer.locality", self.locality)
        number("trainer.damping", self.damping, 0)
        number("trainer.l1", self.l1, 0)
        number("trainer.filter_lr", self.filter_lr, 0)
        if len(set(self.selectors) & {"frame", *LEARNT_FILTERS}) > 1 and self.filter_lr:
            raise TexgenError(
                "trainer.filter_lr tunes one kind of filter. List one, or set it to 0."
            )

    @property
    def limits(self) -> list[int]:
        """The most rounds of each selector."""
        listed = self.rounds if isinstance(self.rounds, list) else [self.rounds]
        return [listed[min(i, len(listed) - 1)] for i in range(len(self.selectors))]

    def window(self, selector: str) -> int:
        """The side of a learnt filter's window."""
        return self.square_size if selector == "square_filters" else self.sparse_size

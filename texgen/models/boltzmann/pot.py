"""The product of Student-t experts, tiled (TPoT) and fully convolutional (FoE)."""

from texgen.errors import integer
from texgen.kernels import full_sharing, tiled_sharing
from texgen.layers import WholeTiles
from texgen.models.boltzmann.student_t import ProductOfT


class TPoT(ProductOfT, name="tpot"):
    """A `ProductOfT` on the tiles wholly inside the image. `filters` counts one offset's."""

    def __init__(
        self,
        channels: int = 1,
        filters: int = 32,
        filter_size: int = 11,
        offsets: int | None = None,
        precision: float = 0.0,
        noise_floor: float = 0.01,
        iterations: int = 20,
        tuned: bool = True,
        tolerance: float | None = 0.005,
        whiten_start: bool = False,
    ) -> None:
        sharing = tiled_sharing(filter_size, offsets, tuned)
        super().__init__(
            WholeTiles(sharing),
            integer("model.filters", filters) * len(sharing.shifts),
            channels,
            precision,
            noise_floor,
            iterations,
            tolerance,
            whiten_start,
            filters=filters,
            filter_size=filter_size,
            offsets=offsets,
            tuned=tuned,
        )


class FoE(ProductOfT, name="foe"):
    """The field of experts: a `ProductOfT` with every filter at every place."""

    def __init__(
        self,
        channels: int = 1,
        filters: int = 9,
        filter_size: int = 7,
        precision: float = 0.01,
        noise_floor: float = 0.01,
        iterations: int = 20,
        tuned: bool = True,
        tolerance: float | None = 0.005,
        whiten_start: bool = False,
    ) -> None:
        super().__init__(
            full_sharing(filter_size, tuned),
            integer("model.filters", filters),
            channels,
            precision,
            noise_floor,
            iterations,
            tolerance,
            whiten_start,
            filters=filters,
            filter_size=filter_size,
            tuned=tuned,
        )

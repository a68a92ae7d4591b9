"""The two copies around tiled convolution's matrix products, each in one launch.

Shapes: images (N, C, H, W), and patches (offsets, N h w, C K K) on a `grid` of (h, w) tiles.
"""

import triton
import triton.language as tl
from torch import Tensor

from texgen.kernels import cuda
from texgen.layers.sharing import Size

_VARYING = ["count", "images", "height", "width", "rows", "columns"]


def gather(x: Tensor, size: int, offsets: int, grid: Size) -> Tensor:
    """The patches under the tiles, with zeros beyond the border."""
    count, channels, height, width = x.shape
    patches = x.new_empty(offsets, count * grid[0] * grid[1], channels * size * size)
    layer = {"channels": channels, "size": size, "offsets": offsets}
    cuda.launch_over(_gather, patches, x.contiguous(), count, height, width, *grid, **layer)
    return patches


def scatter(patches: Tensor, size: int, grid: Size, image: Size) -> Tensor:
    """The adjoint of `gather`. Each pixel sums its own terms, so their order is fixed."""
    offsets, places, taps = patches.shape
    count, channels = places // (grid[0] * grid[1]), taps // size**2
    x = patches.new_empty(count, channels, *image)
    layer = {"channels": channels, "size": size, "offsets": offsets}
    cuda.launch_over(_scatter, x, patches.contiguous(), count, *image, *grid, **layer)
    return x


@triton.jit
def _overhang(offset: tl.tensor, size: tl.constexpr, offsets: tl.constexpr) -> tl.tensor:
    """How far above and to the left of the image the first tile of a set starts."""
    return (size - offset * size // offsets) % size


@triton.jit(do_not_specialize=_VARYING)
def _gather(
    patches: tl.tensor,
    count: tl.tensor,
    pixels: tl.tensor,
    images: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    rows: tl.tensor,
    columns: tl.tensor,
    channels: tl.constexpr,
    size: tl.constexpr,
    offsets: tl.constexpr,
    block: tl.constexpr,
) -> None:
    at = tl.program_id(0) * block + tl.arange(0, block)
    channel, tile = at // (size * size) % channels, at // (size * size * channels)
    image, offset = tile // (rows * columns) % images, tile // (rows * columns * images)
    overhang = _overhang(offset, size, offsets)
    y = tile // columns % rows * size + at // size % size - overhang
    x = tile % columns * size + at % size - overhang
    inside = (at < count) & (y >= 0) & (y < height) & (x >= 0) & (x < width)
    source = ((image * channels + channel) * height + y) * width + x
    tl.store(patches + at, tl.load(pixels + source, inside, 0.0), at < count)


@triton.jit(do_not_specialize=_VARYING)
def _scatter(
    pixels: tl.tensor,
    count: tl.tensor,
    patches: tl.tensor,
    images: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    rows: tl.tensor,
    columns: tl.tensor,
    channels: tl.constexpr,
    size: tl.constexpr,
    offsets: tl.constexpr,
    block: tl.constexpr,
) -> None:
    at = tl.program_id(0) * block + tl.arange(0, block)
    channel, image = at // (height * width) % channels, at // (height * width * channels)
    total = tl.zeros((block,), tl.float32)
    for offset in range(offsets):
        overhang = _overhang(offset, size, offsets)
        y, x = at // width % height + overhang, at % width + overhang
        tile = ((offset * images + image) * rows + y // size) * columns + x // size
        source = ((tile * channels + channel) * size + y % size) * size + x % size
        total += tl.load(patches + source, at < count, 0.0)
    tl.store(pixels + at, total, at < count)

"""Reading picture files by what they hold, whatever their names say."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from PIL import ExifTags, Image, UnidentifiedImageError
from torch import Tensor

from texgen.errors import TexgenError
from texgen.io.picture import Picture, as_16_bit, from_pillow, from_samples

MOST_PIXELS = 2**28

_PNG, _TIFF = b"\x89PNG\r\n\x1a\n", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_OTHER_SIGNATURES = (b"\xff\xd8\xff", b"GIF8", b"RIFF", b"BM")
_PNG_BIT_DEPTH = 24  # its place in the file


def read_picture(path: Path) -> Picture:
    """The picture in a file, turned upright. Of several frames or pages, the first."""
    head = b""
    try:
        with path.open("rb") as file:
            head = file.read(32)
        if head.startswith(_TIFF) and (picture := _deep_tiff(path)):
            return picture
        with _own_limit(), Image.open(path) as image:
            _check_size(image.height, image.width)
            if not (head.startswith(_PNG) and head[_PNG_BIT_DEPTH] == 16):
                return from_pillow(image)
            image.load()  # finds a cut-off file, but would keep only 8 bits of a colour
            turn = image.getexif().get(ExifTags.Base.Orientation, 1)
            array = _upright(imagecodecs.png_decode(path.read_bytes()), turn)
            return from_samples(array, image.info.get("icc_profile"))
    except FileNotFoundError:
        raise TexgenError(f"There is no file {path}. Check the path.") from None
    except TexgenError as error:
        raise TexgenError(f"Cannot use the image {path}: {error}") from None
    except (IsADirectoryError, PermissionError) as error:
        raise TexgenError(f"Cannot read the image {path}: {error.strerror}.") from error
    except Exception as error:  # a decoder can fail in almost any way
        if isinstance(error, UnidentifiedImageError) and not head.startswith(
            (_PNG, *_TIFF, *_OTHER_SIGNATURES)
        ):
            raise TexgenError(
                f"Cannot read {path}: it is not an image. Try a PNG or JPEG."
            ) from None
        raise TexgenError(
            f"Cannot read the image {path}: it is cut off or damaged ({error}). Use another copy."
        ) from error


@contextmanager
def _own_limit() -> Iterator[None]:
    """Pillow's limit is under what the largest cameras make."""
    before, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        yield
    finally:
        Image.MAX_IMAGE_PIXELS = before


def _check_size(height: int, width: int) -> None:
    if height * width > MOST_PIXELS:
        raise TexgenError(
            f"{height} x {width} pixels is over the limit of {MOST_PIXELS:,}. Crop or shrink it."
        )


def _deep_tiff(path: Path) -> Picture | None:
    """A TIFF of more than 8 bits, most of which Pillow cannot read whole; None for any other."""
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        _check_size(page.imagelength, page.imagewidth)
        if page.bitspersample <= 8:
            return None
        array = page.asarray()
        array = np.moveaxis(array, 0, 2) if page.axes.startswith("S") else np.atleast_3d(array)
        profile, turn = page.tags.valueof("InterColorProfile"), page.tags.valueof("Orientation", 1)
    floats = array.dtype.kind == "f"
    array, white = (array.astype(np.float32), 1) if floats else (as_16_bit(array), 65535)
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        array[..., 0] = white - array[..., 0]
    elif page.photometric == tifffile.PHOTOMETRIC.SEPARATED:
        light = (white - array[..., :3]) * (1 - array[..., 3:4] / white)
        array, profile = (light if floats else light.round()).astype(array.dtype), None
    if array.ndim != 3 or array.shape[2] > 4:
        raise TexgenError(f"its samples have the shape {array.shape}. Save it as grey or RGB.")
    return from_samples(_upright(array, turn), profile)


def _upright(array: np.ndarray, orientation: int) -> np.ndarray:
    """Undo an EXIF or TIFF orientation."""
    if orientation in (5, 6, 7, 8):
        array = array.swapaxes(0, 1)
    return array[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]


def read_mask(path: Path) -> Tensor:
    """A bool (H, W) that is True where the file is white, whichever value stands for white."""
    picture = read_picture(path)
    level = (picture.pixels * (1 if picture.alpha is None else picture.alpha)).amax(0)
    return level > level.max() / 2


def read_labels(path: Path, count: int) -> Tensor:
    """Texture numbers (H, W) from `count` even steps from black to white, or from 0, 1, 2..."""
    picture = read_picture(path)
    level = picture.pixels.mean(0)
    values = level * (2 ** max(picture.bits, 8) - 1)
    return (values if values.max() < count else level * (count - 1)).round().long()

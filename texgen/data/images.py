"""Pictures and their files, under one name."""

from texgen.data.picture import Picture, Pixels, as_picture, as_pixels, is_grey
from texgen.data.reading import MOST_PIXELS, read_labels, read_mask, read_picture
from texgen.data.writing import check_output, most_bits, write_picture

__all__ = [
    "MOST_PIXELS",
    "Picture",
    "Pixels",
    "as_picture",
    "as_pixels",
    "check_output",
    "is_grey",
    "most_bits",
    "read_labels",
    "read_mask",
    "read_picture",
    "write_picture",
]

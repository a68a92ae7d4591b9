"""The directories of tags that TIFF files and EXIF blocks are made of.

Pillow guesses a tag's type from its value and rounds fractions, and tifffile writes no EXIF. Here
each tag keeps the type and the numbers that it was read with.
"""

import io
import struct
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO, NamedTuple, Self

from PIL.ExifTags import IFD, Base

from texgen.progress import warn

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_RATIONAL, LONG8 = 1, 2, 3, 4, 5, 7, 10, 16
EXIF_MARK = b"Exif\0\0"
MOST_JPEG_BYTES = 65533  # in one marker
# The `struct` letters for one item of each type. 13 and 18 point to directories, and 129 is UTF-8.
_ITEMS = dict(enumerate(["s", "s", "H", "I", "II", "b", "s", "h", "i", "ii", "f", "d", "I"], 1))
_ITEMS |= {16: "Q", 17: "q", 18: "Q", 129: "s"}
_GROUPS = {IFD.Exif, IFD.GPSInfo, IFD.Interop}


class Field(NamedTuple):
    type: int
    items: bytes | tuple[float, ...]  # a fraction takes two
    offset: int = 0  # where the items lay

    @classmethod
    def text(cls, words: str) -> Self:
        return cls(ASCII, words.encode() + b"\0")

    def packed(self, order: str) -> bytes:
        if isinstance(self.items, bytes):
            return self.items
        return struct.pack(f"{order}{len(self.items)}{_ITEMS[self.type][0]}", *self.items)

    def value(self) -> Any:
        """Text, bytes, a number or a tuple of numbers."""
        items = self.items
        if isinstance(items, bytes):
            return items.rstrip(b"\0").decode(errors="replace") if self.type == ASCII else items
        if self.type in (RATIONAL, SIGNED_RATIONAL):
            items = tuple(a / b if b else 0 for a, b in zip(items[::2], items[1::2], strict=True))
        return items[0] if len(items) == 1 else items


@dataclass(frozen=True)
class Directory(Mapping[int, Any]):
    """Maps each tag to its value. A group, such as GPS, is a directory too."""

    fields: Mapping[int, "Field | Directory"] = field(default_factory=dict)
    order: str = "<"  # of bytes. Comments and makers' notes depend on it without saying so

    def __getitem__(self, tag: int) -> Any:
        found = self.fields[tag]
        return found.value() if isinstance(found, Field) else found

    def __iter__(self) -> Iterator[int]:
        return iter(self.fields)

    def __len__(self) -> int:
        return len(self.fields)

    def __or__(self, fields: Mapping[int, "Field | Directory"]) -> Self:
        return replace(self, fields={**self.fields, **fields})

    def without(self, tags: Container[int]) -> Self:
        return replace(self, fields={tag: f for tag, f in self.fields.items() if tag not in tags})

    def packed(self, tag: int) -> bytes:
        """A tag's bytes, whichever type it was given. Empty if it is missing."""
        found = self.fields.get(tag)
        return found.packed(self.order) if isinstance(found, Field) else b""

    def block(self) -> bytes:
        """An EXIF block, which is empty if there are no tags."""
        return EXIF_MARK + encode([self], self.order) if self else b""


def read_directory(file: BinaryIO, offset: int | None = None) -> Directory:
    """The directory at `offset`, or the first, in a TIFF file or an EXIF block without its mark."""
    room = 2 * file.seek(0, io.SEEK_END)  # so that tags which overlap cannot fill the memory
    file.seek(0)
    head = file.read(16)
    order, big = {b"II": "<", b"MM": ">"}[head[:2]], b"+" in head[2:4]
    word, number = _words(order, big)

    def take(start: int, size: int) -> bytes:
        nonlocal room
        file.seek(start)
        if size > room or len(data := file.read(size)) < size:
            raise ValueError("a tag lies beyond the end")
        room -= size
        return data

    def entry(tag: int, kind: int, count: int, data: bytes, depth: int) -> Field | Directory:
        letters, (start,) = _ITEMS[kind], word.unpack(data)
        size = count * struct.calcsize(order + letters)
        data = take(start, size) if size > word.size else data[:size]
        form = f"{order}{count * len(letters)}{letters[0]}"
        items = data if letters == "s" else struct.unpack(form, data)
        if (tag in _GROUPS or kind in (13, 18)) and count == 1 and tag != 330 and depth < 3:
            return directory(items[0], depth + 1)
        return Field(kind, items, start if size > word.size else 0)

    def directory(start: int, depth: int) -> Directory:
        row, fields = struct.Struct(f"{order}HH{word.format[1]}{word.size}s"), {}
        (count,) = number.unpack(take(start, number.size))
        for tag, kind, length, data in row.iter_unpack(take(start + number.size, count * row.size)):
            try:
                fields[tag] = entry(tag, kind, length, data, depth)
            except (KeyError, ValueError, OverflowError, OSError, TypeError):
                warn(f"The EXIF tag {tag} is malformed, and is left out.")
        return Directory(fields, order)

    return directory(offset or word.unpack_from(head, word.size)[0], 0)


def encode(pages: Sequence[Directory], order: str, big: bool = False) -> bytes:
    """The start of a TIFF file, or with `big` of a BigTIFF: its header and chain of directories."""
    word, number = _words(order, big)
    version = struct.pack(f"{order}HHH", 43, 8, 0) if big else struct.pack(f"{order}H", 42)
    data = bytearray((b"II" if order == "<" else b"MM") + version + word.pack(0))
    link, end = word.size, len(data)
    note = _makers_note(pages[0])
    reserved = range(note.offset, note.offset + len(note.items)) if note else range(0)

    def put(start: int, part: bytes) -> int:
        data.extend(bytes(max(0, start - len(data))))
        data[start : start + len(part)] = part
        return start

    def append(part: bytes) -> int:
        nonlocal end
        if end < reserved.stop and end + 1 + len(part) > reserved.start:
            end = reserved.stop
        start = end + end % 2
        end = start + len(part)
        return put(start, part)

    def add(directory: Directory) -> tuple[int, int]:
        """Where it starts, and where its link to the next one is."""
        table = number.pack(len(directory))
        start = append(bytes(len(table) + len(directory) * (4 + 2 * word.size) + word.size))
        for tag, item in sorted(directory.fields.items()):
            if isinstance(item, Directory):
                item = Field(LONG8 if big else LONG, (add(item)[0],))
            part = item.packed(order)
            if len(part) > word.size:
                part = word.pack(put(item.offset, part) if item is note else append(part))
            count = len(item.items) // len(_ITEMS[item.type])
            table += struct.pack(f"{order}HH", tag, item.type) + word.pack(count)
            table += part.ljust(word.size, b"\0")
        return put(start, table), start + len(table)

    for page in pages:
        start, following = add(page)
        put(link, word.pack(start))
        link = following
    return bytes(data)


def _words(order: str, big: bool) -> tuple[struct.Struct, struct.Struct]:
    """The forms of an offset, and of the number of tags in a directory."""
    return struct.Struct(order + "IQ"[big]), struct.Struct(order + "HQ"[big])


def _makers_note(page: Directory) -> Field | None:
    """The note, if it can stay where it lay. Many hold offsets from the start of the block."""
    details = page.fields.get(IFD.Exif)
    note = details.fields.get(Base.MakerNote) if isinstance(details, Directory) else None
    if not isinstance(note, Field) or not isinstance(note.items, bytes):
        return None
    return note if 16 <= note.offset <= MOST_JPEG_BYTES - len(note.items) else None

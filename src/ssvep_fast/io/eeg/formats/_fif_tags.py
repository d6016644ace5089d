"""The tags of a FIF file, as a tree of blocks.

A tag is four big-endian integers (kind, type, size, next), then `size` bytes. The numbers are those
of the FIFF standard, as MNE's `FIFF` constants name them.
"""

import html
import re
import struct
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.io.eeg._recording import UnfamiliarError
from ssvep_fast.io.files._access import Content

FILE_ID, DATA_BUFFER = 100, 300
NUMBER_TYPES = {2: ">i2", 3: ">i4", 4: ">f4", 5: ">f8", 16: ">i2"}
HEADER_BYTES = 16
SAMPLE_BLOCKS = 102, 112, 119
AMONG_SAMPLES = {DATA_BUFFER, *range(103, 111), 208, 209, 301, 303}
"""The kinds of tag in such a block: identifiers, free space, the first and last sample, skips."""
END_OF_MEASUREMENT = re.compile(rb"\0\0\0i\0\0\0\x03\0\0\0\x04.{4}\0\0\0d", re.DOTALL)

_BLOCK_START, _BLOCK_END = 104, 105
_MANY = {DATA_BUFFER, 203, 213}  # samples, channels and digitised points come in long rows
_DEEPEST = 32
_LARGEST_NOTE_BYTES = 64  # more, in a tag of an unknown kind, are a buffer whose kind is broken
_HEADER = struct.Struct(">iIii")
_INTEGER = struct.Struct(">i")


class Tag(NamedTuple):
    """`n_alike` tags in a row with one header, as a recording's buffers are."""

    type: int
    offset: int
    """Where the first one's bytes start."""
    size: int
    n_alike: int


@dataclass
class TagBlock:
    """The tags between a start and an end, by kind, and the blocks within them."""

    content: Content
    kind: int
    tags: dict[int, list[Tag]] = field(default_factory=dict)
    inner: list["TagBlock"] = field(default_factory=list)

    def find(self, *kinds: int) -> list["TagBlock"]:
        """The blocks of these kinds, at any depth."""
        return [block for block in self.inner if block.kind in kinds]

    def bytes_of(self, kind: int) -> list[bytes]:
        """The content of each tag of this kind."""
        return [
            self.content[at : at + size]
            for _, first, size, count in self.tags.get(kind, ())
            for at in range(first, first + count * (size + HEADER_BYTES), size + HEADER_BYTES)
        ]

    def numbers(self, kind: int) -> NDArray[Any]:
        """The last tag of this kind, which must be there."""
        tag = self.tags[kind][-1]
        return np.frombuffer(
            self.content[tag.offset : tag.offset + tag.size], NUMBER_TYPES[tag.type]
        )

    def number(self, kind: int, default: Any = None) -> Any:
        """A tag that holds one number."""
        return self.numbers(kind).item() if kind in self.tags else default

    def text(self, kind: int) -> str:
        """Latin-1, in which MNE writes other characters as entities."""
        text = self.bytes_of(kind)[-1].decode("latin-1") if kind in self.tags else ""
        return html.unescape(text) if re.search("&#[0-9a-fA-F]{6};", text) else text

    def names(self, kind: int) -> list[str]:
        """A list that is separated by colons."""
        text = self.text(kind)
        return [name.replace("{COLON}", ":") for name in text.split(":")] if text else []


def read_tags(content: Content) -> TagBlock:
    """The whole file, if its tags follow one another and every block ends."""
    if _HEADER.unpack_from(content)[::2] != (FILE_ID, 20):
        raise UnfamiliarError
    blocks, at, link = [TagBlock(content, 0)], 0, 0
    while link == 0 and at < len(content):
        kind, of_type, size, link = _HEADER.unpack_from(content, at)
        at += HEADER_BYTES
        if size < 0 or at + size > len(content) or link > 0 or len(blocks) > _DEEPEST:
            raise UnfamiliarError
        count = _count_alike(content, at - HEADER_BYTES, size) if kind in _MANY else 1
        if kind == _BLOCK_START:
            block = TagBlock(content, _INTEGER.unpack_from(content, at)[0])
            for outer in blocks:
                outer.inner.append(block)
            blocks.append(block)
        elif kind == _BLOCK_END:
            if blocks.pop().kind != _INTEGER.unpack_from(content, at)[0]:
                raise UnfamiliarError
        else:
            blocks[-1].tags.setdefault(kind, []).append(Tag(of_type, at, size, count))
        at += count * (size + HEADER_BYTES) - HEADER_BYTES
    (root,) = blocks
    return root


def find_damage(content: Content) -> str | None:
    """What is wrong with the chain of tags. A file that only lacks its end is not damaged."""
    open_blocks: list[int] = []
    at, buffer = 0, None
    while 0 <= at <= len(content) - HEADER_BYTES:
        kind, of_type, size, link = _HEADER.unpack_from(content, at)
        after, fault = at + HEADER_BYTES + size, f"the tag at byte {at:,} is broken"
        among_samples = bool(open_blocks) and open_blocks[-1] in SAMPLE_BLOCKS
        if after > len(content):
            return fault if _ends_properly(content) else None
        leaps = link not in (0, after) and (among_samples or -1 != link < after)
        if size < 0 or leaps or (kind in (_BLOCK_START, _BLOCK_END) and size != _INTEGER.size):
            # A recorder that dies may leave any bytes behind its last buffer.
            return fault if size >= 0 or _ends_properly(content) else None
        if kind == DATA_BUFFER:
            if of_type != (buffer or (of_type,))[0] and among_samples:
                return fault
            buffer = of_type, size
        elif (
            among_samples and kind not in AMONG_SAMPLES and (size > _LARGEST_NOTE_BYTES or not kind)
        ):
            return fault if _ends_properly(content) else None
        elif kind == _BLOCK_START:
            open_blocks.append(_INTEGER.unpack_from(content, at + HEADER_BYTES)[0])
        elif kind == _BLOCK_END and open_blocks:
            open_blocks.pop()
        at = link or after
    is_unfinished = open_blocks and _ends_properly(content)
    return "its tags stop before its end, so its later samples are lost" if is_unfinished else None


def _ends_properly(content: Content) -> bool:
    """With the end of the measurement, which at most a directory follows."""
    return END_OF_MEASUREMENT.search(content[-1_000_000:]) is not None


def _count_alike(content: Content, start: int, size: int) -> int:
    """How many tags from `start` on have its header. Only the headers are looked at."""
    stride, header = size + HEADER_BYTES, content[start : start + HEADER_BYTES]
    count = 1
    for at in range(start + stride, len(content) - stride + 1, stride):
        if content[at : at + HEADER_BYTES] != header:
            break
        count += 1
    return count

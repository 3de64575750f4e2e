"""Checking an Ogg file by its pages' checksums (RFC 3533): stricter than decoding it, and far quicker."""

import struct
import zlib
from typing import BinaryIO

MAGIC = b"OggS"
PAGE_HEADER = struct.Struct("<4sxB8xIIIB")
CHECKSUM_FIELD = slice(22, 26)
END_OF_STREAM = 4
REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def is_whole(file: BinaryIO) -> bool:
    """Whether the first stream has every page, undamaged, up to its last."""
    file.seek(0)
    next_page: dict[int, int] = {}
    while len(header := file.read(PAGE_HEADER.size)) == PAGE_HEADER.size:
        magic, flags, stream, number, checksum, segment_count = PAGE_HEADER.unpack(header)
        lengths = file.read(segment_count)
        page = bytearray(header + lengths + file.read(sum(lengths)))
        page[CHECKSUM_FIELD] = bytes(4)
        if magic != MAGIC or checksum != _checksum(page) or number != next_page.get(stream, number):
            return False
        next_page[stream] = number + 1
        if flags & END_OF_STREAM and stream == next(iter(next_page)):
            return True
    return False


def _checksum(page: bytearray) -> int:
    """Ogg's CRC is zlib's with the bits in the other order, and without the two inversions."""
    mirrored = zlib.crc32(page.translate(REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(REVERSED_BITS), "big")

"""Grey images as PNG. With Pillow or scikit-image at hand, use those instead."""

import struct
import zlib

Image = list[bytearray]
"""Rows of grey levels, from 0 to 255."""

SIGNATURE = b"\x89PNG\r\n\x1a\n"
CHANNELS = {0: 1, 2: 3, 4: 2, 6: 4}


def decode(data: bytes) -> Image:
    """Read 8-bit grey or colour. A colour image gives its green."""
    if not data.startswith(SIGNATURE):
        raise ValueError("This is no PNG file.")
    width, height, depth, colour, _, _, interlace = struct.unpack(">IIBBBBB", data[16:29])
    if depth != 8 or colour not in CHANNELS or interlace:
        raise ValueError("Only 8-bit PNG with no palette and no interlacing is read.")
    packed = bytearray()
    at = len(SIGNATURE)
    while at < len(data):
        size, kind = struct.unpack(">I4s", data[at : at + 8])
        if kind == b"IDAT":
            packed += data[at + 8 : at + 8 + size]
        at += size + 12

    raw = zlib.decompress(packed)
    step = CHANNELS[colour]
    stride = width * step + 1
    above = bytearray(stride - 1)
    rows = []
    for y in range(height):
        above = unfiltered(raw[y * stride], bytearray(raw[y * stride + 1 : (y + 1) * stride]), above, step)
        rows.append(above[1 if step > 2 else 0 :: step])
    return rows


def unfiltered(method: int, row: bytearray, above: bytearray, step: int) -> bytearray:
    for x in range(len(row) if method else 0):
        left, corner = (row[x - step], above[x - step]) if x >= step else (0, 0)
        guesses = (left, above[x], (left + above[x]) // 2)
        row[x] = (row[x] + (paeth(left, above[x], corner) if method == 4 else guesses[method - 1])) % 256
    return row


def paeth(left: int, up: int, corner: int) -> int:
    return min(left, up, corner, key=lambda level: abs(left + up - corner - level))


def encode(image: Image) -> bytes:
    def chunk(kind: bytes, body: bytes) -> bytes:
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    header = struct.pack(">IIBBBBB", len(image[0]), len(image), 8, 0, 0, 0, 0)
    pixels = zlib.compress(b"".join(b"\0" + row for row in image))
    return SIGNATURE + chunk(b"IHDR", header) + chunk(b"IDAT", pixels) + chunk(b"IEND", b"")

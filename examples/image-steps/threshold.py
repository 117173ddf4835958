"""Read an image from stdin, and print a mask of the pixels that are brighter than `level`."""

import json
import os
import sys

import png

level: int = json.loads(os.environ.get("SLATEBOARD_ATTRIBUTES", "{}")).get("level", 127)
image = png.decode(sys.stdin.buffer.read())
sys.stdout.buffer.write(png.encode([bytearray(255 * (pixel > level) for pixel in row) for row in image]))

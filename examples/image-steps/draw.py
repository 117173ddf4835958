"""Draw three images of bright squares into a folder, to try the plan on."""

import sys
from pathlib import Path

import png

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
for count in (1, 2, 3):
    image = [bytearray([30] * 64) for _ in range(24)]
    for square in range(count):
        side = 6 + 2 * square
        for row in image[4 : 4 + side]:
            row[4 + 16 * square : 4 + 16 * square + side] = [200] * side
    (folder / f"sample-{count}.png").write_bytes(png.encode(image))

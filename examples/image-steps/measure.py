"""Print the areas of the objects in a mask, as JSON. Those of fewer than `least` pixels are left out."""

import json
import os
import sys
from pathlib import Path

import png


def areas_in(mask: png.Image) -> list[int]:
    unseen = {(x, y) for y, row in enumerate(mask) for x, pixel in enumerate(row) if pixel}
    areas = []
    while unseen:
        found = [unseen.pop()]
        for x, y in found:
            touching = {(x + dx, y + dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1)} & unseen
            unseen -= touching
            found += touching
        areas.append(len(found))
    return sorted(areas)


least: int = json.loads(os.environ.get("SLATEBOARD_ATTRIBUTES", "{}")).get("least", 1)
print(json.dumps([area for area in areas_in(png.decode(Path(sys.argv[1]).read_bytes())) if area >= least]))

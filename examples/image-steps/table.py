"""Write objects.csv, with a row for each list of areas in a folder."""

import csv
import json
import sys
from pathlib import Path

folder = Path(sys.argv[1])
with open("objects.csv", "w", newline="", encoding="utf-8") as file:
    table = csv.writer(file, lineterminator="\n")
    table.writerow(["image", "objects", "area"])
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        areas: list[int] = json.loads(path.read_text())
        table.writerow([path.relative_to(folder), len(areas), sum(areas)])

"""Importing a year of 5-minute loads, then ten years."""

import tempfile
from datetime import date
from pathlib import Path

from benchmarks.measure import command
from cp_assets.demo.simulate import actuals_csv, simulate_grid


def main() -> None:
    loads = simulate_grid(date(2014, 1, 1), date(2023, 12, 31), seed=1).region.resample("5min").interpolate().round(2)
    with tempfile.TemporaryDirectory() as folder:
        results = []
        for count in (len(loads) // 10, len(loads)):
            file = Path(folder, f"{count}.csv")
            file.write_text(actuals_csv(loads[:count], "pjm"))
            results.append(command(Path(folder, str(count)), "import", file)[:2])
            print(f"{count:9,} rows: {results[-1][0]:5.1f} s, {results[-1][1]:5.0f} MB")
    for unit, (usual, large) in zip(("time", "memory"), zip(*results, strict=True), strict=True):
        print(f"Ten times the rows: {large / usual:.1f}x the {unit}")


if __name__ == "__main__":
    main()

"""Draw the chart at the top of docs/performance.md from the tables on that page."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

HERE = Path(__file__).parent
SECONDS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0}


def first_table() -> tuple[list[str], dict[str, list[float]]]:
    """Return the first table's rows, and each column's times in seconds, NaN where it has none."""
    text = (HERE.parent / "performance.md").read_text(encoding="utf-8")
    head, _, *rows = (
        [cell.strip() for cell in line.strip("|").split("|")]
        for line in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE)[0].splitlines()
    )
    columns = {name: [seconds(row[k]) for row in rows] for k, name in enumerate(head) if k}
    return [row[0] for row in rows], columns


def seconds(cell: str) -> float:
    found = re.match(r"([\d.]+) (\w+)", cell)
    return float(found[1]) * SECONDS[found[2]] if found else np.nan


def main() -> None:
    work, columns = first_table()
    figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
    height = 0.8 / len(columns)
    for k, (name, times) in enumerate(columns.items()):
        places = np.arange(len(work)) + (k - (len(columns) - 1) / 2) * height
        axes.barh(places, 1e6 * np.array(times), height, label=name)
    axes.set(xscale="log", xlim=(1, None), xlabel="time for one fit with its errors / µs")
    axes.set_yticks(range(len(work)), work)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(columns), frameon=False)
    figure.savefig(HERE / "performance.png", dpi=110)


if __name__ == "__main__":
    main()

"""Figures, as a Markdown table that says whether each target was met."""
import math
from typing import Optional, Sequence

MIB = 1024 * 1024
DAY = 86400


def percentile(values: Sequence[float], percent: float) -> float:
    """Uses the nearest rank, so the p99 of under 100 values is the worst."""
    return sorted(values)[math.ceil(len(values) * percent / 100) - 1]


def ms(seconds: float) -> str:
    return f"{seconds * 1000:.{3 if abs(seconds) < 0.01 else 1}f} ms"


def mib(size: float) -> str:
    return f"{size / MIB:.2f} MiB"


def of_a_core(share: float) -> str:
    return f"{share * 100:.3g}%"


class Table:
    def __init__(self) -> None:
        self.targets_met: list[bool] = []
        self._rows = [["Measure", "paneld", "Beside it", "Ratio", "Target", "Verdict"], ["---"] * 6]

    def row(self, measure: str, figure: str, beside: str = "", ratio: Optional[float] = None,
            target: str = "", met: Optional[bool] = None) -> None:
        if met is not None:
            self.targets_met.append(met)
        self._rows.append([measure, figure, beside, "" if ratio is None else f"{ratio:.2f}", target,
                           {None: "", True: "pass", False: "**miss**"}[met]])

    def __str__(self) -> str:
        used = [column for column in zip(*self._rows) if any(column[2:])]
        return "\n".join(f"| {' | '.join(row)} |" for row in zip(*used))

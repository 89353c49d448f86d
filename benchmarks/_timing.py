"""Timing on a noisy machine: every contestant runs once a round, so that all meet the same noise."""

import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeVar

import numpy as np

Name = TypeVar("Name", bound=Hashable)


def interleaved(contestants: Mapping[Name, Callable[[], object]], rounds: int) -> dict[Name, np.ndarray]:
    """Return the milliseconds of each contestant in each round, after one round of warming up."""
    times: dict[Name, list[float]] = {name: [] for name in contestants}
    for _ in range(rounds + 1):
        for name, run in contestants.items():
            start = time.perf_counter()
            run()
            times[name].append(1e3 * (time.perf_counter() - start))
    return {name: np.array(spent[1:]) for name, spent in times.items()}


def medians(contestants: Mapping[Name, Callable[[], object]], rounds: int) -> dict[Name, float]:
    return {name: float(np.median(spent)) for name, spent in interleaved(contestants, rounds).items()}


def print_table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Print Markdown, each row as soon as it is known."""
    titles = list(header)
    print("", "| " + " | ".join(map(str, titles)) + " |", "|" + "---|" * len(titles), sep="\n")
    for row in rows:
        print("| " + " | ".join(f"{x:.2f}" if isinstance(x, float) else str(x) for x in row) + " |", flush=True)

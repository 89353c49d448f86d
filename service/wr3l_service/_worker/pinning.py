"""Chooses the worker's cores and keeps every thread of the process on them."""

import contextlib
import logging
import os
from collections.abc import Collection, Set
from pathlib import Path
from typing import NamedTuple

from .._errors import UserError

log = logging.getLogger(__name__)


class Cores(NamedTuple):
    """Where each process runs. Both are empty on a system without affinity."""

    worker: frozenset[int]
    monitor: frozenset[int]


def choose(wanted: Collection[int] | None, threads: int, allowed: Set[int]) -> Cores:
    """Share out the allowed cores. By default the worker gets the last ones, as the first take most interrupts."""
    if threads > len(allowed):
        raise UserError(f"{threads} threads need as many cores, and this process may use only {listed(allowed)}")
    worker = frozenset(wanted or sorted(allowed)[-threads:])
    if not worker <= allowed:
        raise UserError(f"cannot run on cpu {listed(worker - allowed)}: this process may use {listed(allowed)}")
    if len(worker) < threads:
        example = listed(sorted(allowed)[-threads:])
        raise UserError(f"{threads} threads need as many cores, such as --cpu {example}, not just {listed(worker)}")
    return Cores(worker, frozenset(allowed - worker or allowed))


def pin(wanted: Collection[int] | None, threads: int) -> Cores:
    """Pin this process. Threads that start later inherit it; those of OpenBLAS are running already."""
    if not hasattr(os, "sched_setaffinity"):
        log.warning("this system has no CPU affinity, so the worker is not pinned and its latency will vary more")
        return Cores(frozenset(), frozenset())
    cores = choose(wanted, threads, os.sched_getaffinity(0))
    try:
        for thread in Path("/proc/self/task").iterdir():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread.name), cores.worker)
    except OSError as error:
        raise UserError(f"cannot pin the worker to cpu {listed(cores.worker)}: {error}") from None
    return cores


def listed(cores: Collection[int]) -> str:
    """Return cores as `--cpu` takes them."""
    return ",".join(map(str, sorted(cores)))

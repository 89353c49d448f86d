"""Keeps the garbage collector from walking numba's objects between two frames, which takes longer than the budget."""

import gc

_NEVER = 2**31 - 1


def keep_collections_short() -> None:
    """Exempt all that exists now, and collect only young objects unasked, since a later compile adds many more."""
    gc.freeze()
    gc.set_threshold(*gc.get_threshold()[:2], _NEVER)


def collect_old() -> None:
    """Free what has lived long and is now garbage. In a worker, only a plan that was given up can be that."""
    gc.collect()

"""The plans in use, with their output buffers."""

import weakref
from collections import OrderedDict, deque
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .._errors import UserError
from .._limits import MAX_PLAN_BYTES, MAX_PLANS
from .._settings import Deblurring, Settings
from .._wire import Image
from . import garbage
from .shedding import Cost

_SPARE_BUFFERS = 3
_ANY_SIDE = 64


class Key(NamedTuple):
    """What frames must have in common to share a plan."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class Plan:
    """A `Deblurrer`, and the buffers that it writes to."""

    def __init__(self, key: Key, settings: Deblurring, psf: Image) -> None:
        self.deblurrer = settings.plan(key.shape, key.dtype, psf)
        self.cost = Cost()
        self._key = key
        self._spare: deque[Image] = deque([np.empty(*key)], _SPARE_BUFFERS)
        self.nbytes: int = self.deblurrer.nbytes + _SPARE_BUFFERS * self._spare[0].nbytes

    def lease(self) -> Image:
        """Return an output buffer. It comes back by itself once nobody holds it, ZeroMQ's queues included."""
        buffer = self._spare.pop() if self._spare else np.empty(*self._key)
        lease = buffer.view()
        weakref.finalize(lease, self._spare.append, buffer)
        return lease


class Plans:
    """The plans for one set of settings, bounded in number and in bytes; the longest unused goes first."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self._psf = settings, settings.make_psf()
        any_shape = tuple(max(side, _ANY_SIDE) for side in self._psf.shape)  # one that the PSF fits in
        self._expected = Key(settings.shape or any_shape, settings.expected_dtype)
        self._plans: OrderedDict[Key, Plan] = OrderedDict()

    def seen(self) -> list[Key]:
        """Return the kinds of frames that have come or were announced, the latest last."""
        return [key for key in self._plans if self.settings.shape or key != self._expected]

    def get(self, key: Key) -> Plan | None:
        """Return a plan if it exists."""
        if plan := self._plans.get(key):
            self._plans.move_to_end(key)
        return plan

    def add(self, key: Key) -> Plan:
        """Make a plan, which may mean compiling."""
        self._plans[key] = plan = Plan(key, self.settings, self._psf)
        size = sum(each.nbytes for each in self._plans.values())
        while len(self._plans) > MAX_PLANS or (size > MAX_PLAN_BYTES and len(self._plans) > 1):
            size -= self._plans.popitem(last=False)[1].nbytes
            garbage.collect_old()
        return plan

    def warm(self, seen: Sequence[Key] = ()) -> Self:
        """Plan for the expected frames and those `seen` before a reload. Of these only the last must suit the blur."""
        for key in dict.fromkeys([self._expected, *seen]):
            try:
                plan = self.add(key)
            except UserError:
                if key in (self._expected, *seen[-1:]):
                    raise
            else:  # run it once, so that the first real frame finds its memory mapped
                plan.deblurrer(np.ones(*key), plan.lease(), iterations=min(plan.deblurrer.iterations, 1))
        return self

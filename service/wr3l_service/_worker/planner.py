"""Makes plans on a second thread, since a compile can take a minute that signals and reloads cannot wait out."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from .._configuration import Configuration
from .._counters import Counters, Vital
from .._settings import Deblurring, Settings
from . import garbage
from .plans import Key, Plan, Plans
from .signals import Signals

log = logging.getLogger(__name__)

T = TypeVar("T")

_COMPILE_GRACE_S = 600.0


class Stopped(Exception):
    """A signal to stop came during planning."""


class Planner:
    """Holds the plans in force. Compiles and plans for the expected frames before the constructor returns."""

    def __init__(self, configuration: Configuration, settings: Settings, counters: Counters, signals: Signals) -> None:
        self._configuration, self._at_start = configuration, settings
        self._counters, self._signals = counters, signals
        self._thread = ThreadPoolExecutor(1, "planner")
        self._reload: Future[Plans] | None = None
        self._plans = self._wait_for(lambda: Plans(settings).warm())

    def plan_for(self, key: Key) -> Plan:
        """Return the plan for a frame, making it on first sight."""
        return self._plans.get(key) or self._wait_for(lambda: self._plans.add(key))

    @property
    def settings(self) -> Settings:
        """Those that the plans in force were made from."""
        return self._plans.settings

    @property
    def reloading(self) -> bool:
        """Whether new plans are being made."""
        return self._reload is not None

    def follow_reloads(self) -> None:
        """Start a reload if one was asked for, and take over its plans once they are made. Never waits."""
        if self._reload is None and self._signals.reload:
            self._signals.reload = False
            self._reload = self._thread.submit(self._reloaded, self._plans.seen())
        if self._reload is None or not self._reload.done():
            return
        if error := self._reload.exception():
            self._counters.vitals[Vital.FAILED_RELOADS] += 1
            log.error("the old settings stay, as the reload failed: %s", error)
        else:
            self._plans = self._reload.result()
            self._counters.vitals[Vital.RELOADS] += 1
            log.info("reloaded the blur and the method")
        self._reload = None

    def _reloaded(self, keys: list[Key]) -> Plans:
        garbage.collect_old()  # the plans that the last reload replaced
        settings = self._configuration.load()
        plans = Plans(settings.model_copy(update={"threads": self._at_start.threads})).warm(keys)
        fixed = Settings.model_fields.keys() - Deblurring.model_fields.keys() | {"threads"}  # it sets the cores
        if changed := sorted(key for key in fixed if getattr(settings, key) != getattr(self._at_start, key)):
            log.warning("a change of %s takes a restart", ", ".join(changed))
        return plans

    def _wait_for(self, work: Callable[[], T]) -> T:
        self._counters.beat(_COMPILE_GRACE_S)
        future = self._thread.submit(work)
        while not wait([future], timeout=0.05).done:
            if self._signals.stop:
                raise Stopped
        return future.result()

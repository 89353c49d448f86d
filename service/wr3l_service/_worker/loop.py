"""The worker's loop: receive, choose, deblur, publish."""

import logging
import time
from collections.abc import Callable

import zmq

from .._counters import Counters, Vital
from .._limits import MIB
from .._settings import Settings
from .backlog import Backlog, Drop, Job, Reprieve
from .inlet import Inlet
from .outlet import Outlet
from .planner import Planner, Stopped
from .plans import Key, Plan
from .shedding import Pace
from .signals import Signals
from .tap import Tap

log = logging.getLogger(__name__)

_IDLE_MS = 100
_CHORES_EVERY_S = 1.0

_MESSAGES_PER_TURN = 256
"""A flood cannot keep the worker from deblurring for longer than it takes to read these."""

_FAREWELL_S, _FAREWELL_QUIET_MS = 0.25, 50
"""At a stop, frames that are on their way are announced too: for so long at most, or until the input is so quiet."""

_GRACE_S_PER_STEP = 200e-9
"""For each sample and iteration: far more than any kernel takes, so that a huge frame is not taken for a hang."""


class Worker:
    """Answers every message that it receives exactly once."""

    def __init__(
        self,
        settings: Settings,
        inlet: Inlet,
        outlet: Outlet,
        planner: Planner,
        counters: Counters,
        signals: Signals,
        tap: Tap,
    ) -> None:
        self._settings, self._inlet, self._outlet, self._tap = settings, inlet, outlet, tap
        self._planner, self._counters, self._signals = planner, counters, signals
        self._backlog = Backlog(int(settings.max_queued_mb * MIB))
        self._reprieve = Reprieve()
        self._pace = Pace(longest_s=4 * settings.budget_ms / 1000)
        self._queueing = settings.policy == "queue"
        self._needs_subscriber = settings.needs_subscriber
        self._poller = zmq.Poller()
        self._poller.register(outlet.socket, zmq.POLLIN)
        self._poller.register(signals.fileno(), zmq.POLLIN)

    def run(self, chores: list[Callable[[], None]]) -> None:
        """Serve until a signal says stop, calling `chores` about once a second."""
        if self._needs_subscriber:
            log.info("frames are taken only while somebody subscribes; --no-wait-for-subscriber turns that off")
        chores_due = 0.0
        while not self._signals.stop:
            self._counters.beat()
            self._counters.vitals[Vital.SUBSCRIPTIONS] = self._outlet.subscriptions
            self._planner.follow_reloads()
            if (now := time.monotonic()) >= chores_due:
                chores_due = now + _CHORES_EVERY_S
                self._outlet.warnings.tick()
                for chore in chores:
                    chore()
            in_order = self._queueing or self._reprieve.holds(now, self._planner.reloading, self._caught_up)
            if self._wait_for_input():
                # Taking one frame at a time leaves the rest in ZeroMQ's queues, which push back on the senders.
                self._receive(1 if in_order else _MESSAGES_PER_TURN)
            if self._backlog:
                self._serve(self._backlog.take())
        self._announce_the_rest()

    def _caught_up(self) -> bool:
        return not (self._backlog or self._inlet.socket.poll(0))

    def _wait_for_input(self) -> bool:
        self._poller.register(self._inlet.socket, zmq.POLLIN if self._taking else 0)
        ready = dict(self._poller.poll(0 if self._backlog else _IDLE_MS))
        if self._signals.fileno() in ready:
            self._signals.clear_wakeup()
        if self._outlet.socket in ready:
            self._outlet.follow_subscriptions()
        return self._inlet.socket in ready and self._taking

    @property
    def _taking(self) -> bool:
        return self._outlet.subscriptions > 0 or not self._needs_subscriber

    def _receive(self, most: int) -> None:
        for arrival in self._inlet.drain(most):
            if isinstance(arrival, Drop):
                self._outlet.announce(arrival)
                continue
            self._pace.arrived(time.monotonic())
            if drop := self._backlog.put(arrival):
                self._outlet.announce(drop)

    def _serve(self, job: Job) -> None:
        ticket, image = job
        try:
            plan = self._planner.plan_for(Key(image.shape, image.dtype))
            iterations, result = self._iterations(job, plan), plan.lease()
            samples = max(image.size, plan.deblurrer.nbytes // 16)  # a large PSF pads a small frame
            self._counters.beat(_GRACE_S_PER_STEP * samples * (iterations + 1))
            started = time.monotonic_ns()
            plan.deblurrer(image, result, iterations=iterations)
            ended = time.monotonic_ns()
        except Stopped:
            self._outlet.announce(Drop(ticket, "shutdown"))
        except MemoryError:
            self._outlet.announce(Drop(ticket, "too_large", f"no memory for a frame of shape {image.shape}"))
        except Exception as error:  # such as a NaN in the frame; whatever it is, the next frame is served
            self._outlet.announce(Drop(ticket, "failed", str(error)[:500] or repr(error)))
        else:
            shed = iterations < plan.deblurrer.iterations
            header = self._outlet.publish(ticket, result, started, ended, iterations, shed)
            self._tap.note(ticket, header, image, result)
            plan.cost.observe((ended - started) / 1e9, iterations)

    def _iterations(self, job: Job, plan: Plan) -> int:
        full: int = plan.deblurrer.iterations
        if not self._settings.shed_iterations:
            return full
        left_s = self._settings.budget_ms / 1000 - (time.monotonic_ns() - job.ticket.origin_ns) / 1e9
        return plan.cost.affordable(left_s if self._queueing else min(left_s, self._pace.interval_s), full)

    def _announce_the_rest(self) -> None:
        while self._backlog:
            self._outlet.announce(Drop(self._backlog.take().ticket, "shutdown"))
        end = time.monotonic() + _FAREWELL_S
        while time.monotonic() < end and self._inlet.socket.poll(_FAREWELL_QUIET_MS):
            for arrival in self._inlet.drain(_MESSAGES_PER_TURN):
                self._outlet.announce(arrival if isinstance(arrival, Drop) else Drop(arrival.ticket, "shutdown"))

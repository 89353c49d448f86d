"""Feeds a camera's frames to a worker at the camera's pace, and accounts for each of them."""

import itertools
import logging
import threading
import time
from collections.abc import Iterable
from contextlib import closing, suppress

from ._cameras import Camera, Shot, Spoiled
from ._cameras.camera import Shots
from ._errors import UserError
from ._logging import ThrottledLog
from ._sender import Sender
from ._stop import SLICE_S, Stop
from ._wire import WireError

log = logging.getLogger(__name__)

_QUIET_WAIT_S = 1.0
_CATCH_UP_S = 0.02
"""A frame that is later than this moves the schedule, so that no burst follows a pause."""


class Feed:
    """A frame that is not sent keeps its number, so the worker and the subscribers see the gap.

    Attributes:
        sent: The frames that a worker took.
        spoiled: Those that could not be read, or that no worker would accept.
        lost: Those of a live camera that came while no worker had room.
    """

    def __init__(self, sender: Sender, endpoint: str, stop: Stop, timeout: float | None) -> None:
        self.sent = self.spoiled = self.lost = 0
        self._sender, self._endpoint, self._stop, self._timeout = sender, endpoint, stop, timeout
        self._last_taken = time.monotonic()
        self._warnings = ThrottledLog(log)

    def run(self, camera: Camera, fps: float | None, count: int | None, loop: bool) -> None:
        """Send until the camera ends, `count` frames have come from it, or a signal says stop."""
        fps = camera.fps if fps is None else fps
        unpaced = camera.fps and not fps  # the worker sets the pace
        self._await_worker()
        with closing(self._repeated(camera) if loop else camera.shots()) as shots:
            numbered = zip(range(count) if count else itertools.count(), shots, strict=False)
            self._play(numbered, 1 / fps if fps else 0, camera.live and not unpaced)

    def close(self) -> bool:
        """Wait for the last frames to leave, though only briefly after a signal. False if some may not have."""
        delivered: list[bool] = []
        closer = threading.Thread(target=lambda: delivered.append(self._sender.close()), daemon=True)
        closer.start()
        closer.join(_QUIET_WAIT_S)
        if closer.is_alive() and not self._stop:
            self._say_waiting()
        while closer.is_alive() and not self._stop:
            closer.join(SLICE_S)
        return any(delivered)

    def _repeated(self, camera: Camera) -> Shots:
        while True:
            before = self.sent
            yield from camera.shots()
            if self.sent == before:  # nothing in it can be sent
                return

    def _play(self, numbered: Iterable[tuple[int, Shot | Spoiled]], interval_s: float, live: bool) -> None:
        due = 0.0
        for seq, shot in numbered:
            if (now := time.monotonic()) > due + _CATCH_UP_S:
                due = now
            self._stop.sleep_until(due)
            due += interval_s
            if self._stop:
                return
            if isinstance(shot, Spoiled):
                self._spoil(shot.reason, live)
                continue
            try:
                self._send(seq, shot, live)
            except WireError as error:
                self._spoil(f"cannot send {shot.meta.get('file', f'frame {seq}')}: {error}", live)

    def _send(self, seq: int, shot: Shot, live: bool) -> None:
        """Never wait inside `send`: a frame is stamped there, and the wait would count as its latency."""
        while not self._stop:
            with suppress(TimeoutError):
                self._sender.send(shot.image, shot.meta, seq=seq, timeout=0)
                self.sent += 1
                self._last_taken = time.monotonic()
                return
            if live:
                self.lost += 1
                self._warnings.warn("lost", "lost frame %d: no worker at %s has room for it", seq, self._endpoint)
                self._check_patience(self._last_taken)
                return
            self._await_worker()

    def _spoil(self, reason: str, live: bool) -> None:
        self.spoiled += 1
        if live:
            self._warnings.warn("spoiled", "%s", reason)
        else:
            log.error("%s", reason)

    def _await_worker(self) -> None:
        start, told = time.monotonic(), False
        while not (self._stop or self._sender.wait_ready(SLICE_S)):
            self._check_patience(start)
            if not told and time.monotonic() - start > _QUIET_WAIT_S:
                told = True
                self._say_waiting()
        self._last_taken = time.monotonic()

    def _say_waiting(self) -> None:
        causes = "it is not running, is behind, waits for a subscriber or wants other keys"
        self._warnings.warn("waiting", "waiting for the worker at %s: %s", self._endpoint, causes)

    def _check_patience(self, since: float) -> None:
        if self._timeout is not None and time.monotonic() - since > self._timeout:
            raise UserError(f"no worker at {self._endpoint} took a frame in {self._timeout:g} s; {self.sent} were sent")

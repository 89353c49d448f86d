"""What every source of frames looks like."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

from .._wire import Image


@dataclass(frozen=True, slots=True)
class Shot:
    """A good frame. `meta` travels with it to the subscribers."""

    image: Image
    meta: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Spoiled:
    """Stands in the place of a frame that could not be had, so that none vanishes in silence."""

    reason: str


Shots = Generator[Shot | Spoiled, None, None]


class Camera(ABC):
    """A source of frames. Its constructor raises `UserError` for one that cannot be opened."""

    live = False
    """A live camera does not wait: a frame that no worker takes is lost. A recording waits."""
    fps = 30.0
    """The rate to play it at, unless the user sets another; 0 if it keeps its own time."""
    count: int | None = None
    """How many frames to expect, where that is known."""

    @abstractmethod
    def shots(self) -> Shots:
        """Yield the frames from the first on. Closing the generator frees the file or the device."""

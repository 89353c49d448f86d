"""Send frames to a wr3l worker and receive them deblurred. Importing this loads neither numba nor OpenCV."""

from ._events import Dropped, Frame, Latency
from ._sender import Sender
from ._subscriber import Subscriber

__all__ = ["Dropped", "Frame", "Latency", "Sender", "Subscriber"]

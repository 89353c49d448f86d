"""Runs the tuned kernels on one grey plane."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._blur import Blur
from .._methods import Lucy, Recipe, Splitting
from .._options import Options
from .pixels import Layout
from .planes import plan_planes
from .stream import MOST_DIRECT_TAPS, plan_stream
from .team import Team
from .workspace import Workspace

_BYTE = np.dtype(np.uint8)


class Engine:
    """Deblurs C-contiguous planes of one shape, of uint8, uint16 or float32."""

    def __init__(
        self, shape: tuple[int, ...], dtype: np.dtype[Any], white: float, options: Options, method: Recipe
    ) -> None:
        self._shape, self._dtype, self._white, self._options, self._method = shape, dtype, white, options, method
        self._team = Team(options.threads)
        self.workspace = Workspace()

    def set_blur(self, blur: Blur) -> None:
        """Plan for `blur`. Its kernels are compiled, and its transform is ready, on return."""
        method, dtype = self._method, self._dtype
        length, lines = self._shape[:: -1 if blur.transposed else 1]
        highest = min(self._white, float(np.iinfo(dtype).max)) if dtype.kind == "u" else 0.0
        pedestal = method.refine.pedestal if isinstance(method.refine, Lucy) else 0.0
        layout = Layout(
            length, lines, blur.transposed, dtype.itemsize, self._white, highest, self._options.gamma, pedestal
        )
        is_short = blur.path == "fourier1d" and len(blur.taps) <= MOST_DIRECT_TAPS
        streams = blur.path == "box" or is_short or (blur.path == "fourier1d" and method.refine is None)
        plan = plan_stream if streams and not isinstance(method.refine, Splitting) else plan_planes
        self._tasks = plan(layout, blur, method, self._team, self.workspace)

    def run(self, plane: NDArray[Any], out: NDArray[Any], iterations: int) -> None:
        self._team.run(self._tasks, plane.ravel().view(_BYTE), out.ravel().view(_BYTE), iterations)

"""What the simulator looks at: an endless rubber belt with labels that bear text and a QR code."""

from collections.abc import Iterator

import cv2
import numpy as np
import zxingcpp
from numpy.typing import NDArray

Grey = NDArray[np.uint8]

_PARTS = ("BEARING", "GASKET", "SPINDLE", "FLANGE", "PISTON", "BRACKET", "NOZZLE", "SENSOR")
_RUBBER, _PAPER, _INK = 62, 222, 30

_LABEL_ROWS, _LABEL_COLUMNS = 336, 720
_CODE_TOP, _CODE_LEFT, _CODE_SIDE = 23, 410, 290
"""A label's layout, in the pixels that it is drawn with. The code's side includes its quiet zone."""


class Belt:
    """A loop that runs along its rows, `width` pixels wide, with labels that fit a view of `view` pixels.

    The labels are turned anticlockwise by `quarter_turns`, so that they can be upright for any camera.
    """

    def __init__(self, width: int, view: int, quarter_turns: int, seed: int) -> None:
        random = np.random.default_rng(seed)
        scale = 0.82 * view / _LABEL_COLUMNS
        self._codes: list[tuple[str, NDArray[np.float64]]] = []
        stretches: list[Grey] = []
        for part in _PARTS:
            serial = f"SN {random.integers(100_000, 1_000_000)}"
            label = np.rot90(_label(part, serial, f"LOT {random.integers(10, 100)}-{part[0]}"), quarter_turns)
            length = round(scale * (len(label) + 100))
            offset = random.uniform(-0.05, 0.05) * view
            centre = np.array(label.shape[1::-1]) / 2
            place = cv2.getRotationMatrix2D(tuple(centre), random.uniform(-3, 3), scale)
            place[:, 2] += np.array([width / 2 + offset, length / 2]) - centre
            stretch = _rubber(length, width, random)
            smooth = cv2.GaussianBlur(label[..., 0], (0, 0), 0.35 / scale)
            cv2.warpAffine(smooth, place, (width, length), stretch, borderMode=cv2.BORDER_TRANSPARENT)
            left, top, columns, rows = cv2.boundingRect(np.ascontiguousarray(label[..., 1]))
            corners = np.array([[[x, y] for x in (left, left + columns) for y in (top, top + rows)]], float)
            self._codes.append((serial, cv2.transform(corners, place)[0] + (0, sum(map(len, stretches)))))
            stretches.append(cv2.GaussianBlur(stretch, (0, 0), 0.5).astype(np.uint8))  # the lens
        self._loop = np.concatenate(stretches)

    def rows(self, first: int, count: int) -> Grey:
        """Return a stretch of the belt."""
        return self._loop.take(np.arange(first, first + count) % len(self._loop), axis=0)

    def codes(self, first: float, count: int) -> Iterator[tuple[str, NDArray[np.float64]]]:
        """Yield the codes in and near a stretch: the text, and the four corners as (x, y) from its first row."""
        for lap in range(0, count + len(self._loop), len(self._loop)):
            for text, corners in self._codes:
                yield text, corners + np.array([0, lap - first % len(self._loop)])


def _rubber(rows: int, columns: int, random: np.random.Generator) -> Grey:
    grain = cv2.GaussianBlur(random.standard_normal((rows, columns), np.float32), (0, 0), 1.5)
    lamp = 1 - 0.3 * np.linspace(-1, 1, columns) ** 2
    ribs = 5 * np.cos(np.linspace(0, 2 * np.pi * (rows // 24), rows, endpoint=False))
    return np.asarray(((_RUBBER + 14 * grain + ribs[:, None]) * lamp).clip(0, 255), np.uint8)


def _label(part: str, serial: str, lot: str) -> Grey:
    """Return two channels: the print, and a mask of where its code is."""
    paper = np.full((_LABEL_ROWS, _LABEL_COLUMNS), _PAPER, np.uint8)
    for text, baseline, width, thickness in ((part, 112, 350, 6), (serial, 222, 350, 4), (lot, 288, 220, 3)):
        size = width / cv2.getTextSize(text, cv2.FONT_HERSHEY_DUPLEX, 1, thickness)[0][0]
        cv2.putText(paper, text, (40, baseline), cv2.FONT_HERSHEY_DUPLEX, size, _INK, thickness, cv2.LINE_AA)
    paper[142:148, 40:390] = _INK
    modules = np.asarray(zxingcpp.create_barcode(serial, zxingcpp.BarcodeFormat.QRCode).to_image())
    square = np.s_[_CODE_TOP : _CODE_TOP + _CODE_SIDE, _CODE_LEFT : _CODE_LEFT + _CODE_SIDE]
    code = cv2.resize(modules, (_CODE_SIDE, _CODE_SIDE), interpolation=cv2.INTER_NEAREST)
    paper[square] = np.where(code, _PAPER, _INK)
    mask = np.zeros_like(paper)
    mask[square] = 1
    return np.dstack([paper, mask])

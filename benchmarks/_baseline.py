"""What a careful user of OpenCV would write. It does less arithmetic than WR³L."""

import cv2
import numpy as np


class OpenCvBaseline:
    """A Wiener filter on each row and five plain Richardson-Lucy steps, for a horizontal box, on reused buffers."""

    def __init__(self, shape: tuple[int, int], length: int = 27) -> None:
        self._window = (length, 1)
        self._data, self._estimate, self._first, self._second = np.zeros((4, *shape), np.float32)
        self._result = np.zeros(shape, np.uint8)
        box = np.zeros(shape[1])
        box[np.arange(length) - length // 2] = 1 / length
        h = np.fft.fft(box).real
        response = np.fft.ifft(h / (h * h + 0.006)).real.astype(np.float32)
        self._gain = cv2.dft(response[None], flags=cv2.DFT_ROWS).repeat(shape[0], axis=0)

    def __call__(self, frame: np.ndarray) -> np.ndarray:
        data, estimate, first, second = self._data, self._estimate, self._first, self._second
        data[...] = frame
        cv2.dft(data, dst=first, flags=cv2.DFT_ROWS)
        cv2.mulSpectrums(first, self._gain, cv2.DFT_ROWS, c=second)
        cv2.dft(second, dst=estimate, flags=cv2.DFT_INVERSE | cv2.DFT_REAL_OUTPUT | cv2.DFT_ROWS | cv2.DFT_SCALE)
        cv2.max(estimate, 0.1, dst=estimate)
        for _ in range(5):
            cv2.blur(estimate, self._window, dst=first)
            cv2.divide(data, first, dst=second)
            cv2.blur(second, self._window, dst=first)
            cv2.multiply(estimate, first, dst=estimate)
        return cv2.convertScaleAbs(estimate, dst=self._result)

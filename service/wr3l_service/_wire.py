"""The wire format, without sockets: messages to values and back. docs/wire.md is its description."""

import contextlib
import json
import math
import re
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._limits import (
    MAX_BLUR_LENGTH,
    MAX_CHANNELS,
    MAX_HEADER_BYTES,
    MAX_NAME_BYTES,
    MAX_NESTING,
    MAX_PART_BYTES,
    MAX_SIDE,
)
from ._pixel_formats import EXAMPLES, FORMATS, PixelFormat

Image = NDArray[Any]
Header = dict[str, Any]
Part = bytes | memoryview

DEBLURRED, DROPPED, HELLO = b"deblurred/", b"dropped/", b"hello/"
DEFAULT_INPUT, DEFAULT_OUTPUT = "tcp://127.0.0.1:5555", "tcp://127.0.0.1:5556"
DEFAULT_STREAM = "default"
UNKNOWN_STREAM = "(unknown)"
"""Stands for the stream of a message that names none that can be read."""

DTYPES = {name: np.dtype(name).newbyteorder("<") for name in ("uint8", "uint16", "float32", "float64")}
_DTYPE_NAMES = {dtype: name for name, dtype in DTYPES.items()}  # numpy works `dtype.name` out anew each time

_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


class WireError(ValueError):
    """A message breaks the format. `reason` is the word that announces its drop."""

    def __init__(self, message: str, reason: str = "malformed") -> None:
        super().__init__(message)
        self.reason = reason


class Motion(NamedTuple):
    """One frame's blur. Without an angle it runs in the direction that the stream is set to."""

    length: float
    angle: float | None


class Spread(NamedTuple):
    """A frame's place in a stream that is spread over several workers."""

    run: str
    """Names a stretch of frames whose `seq` rises."""
    first: int
    """The `seq` that the run began with."""
    share: int
    """The frame's number, from 0, among those of the run that were meant for this worker."""


@dataclass(frozen=True, slots=True)
class Label:
    """What a sender says about a frame besides its pixels."""

    stream: str
    seq: int | None
    captured_ns: int | None
    meta: dict[str, Any]
    blur: Motion | None = None
    spread: Spread | None = None


@dataclass(frozen=True, slots=True)
class Raw:
    """Pixels as a camera sent them. Their size is checked, and they are unpacked only if their turn comes."""

    data: Part
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    format: PixelFormat | None
    stride: int | None = None
    is_jpeg: bool = False

    @property
    def nbytes(self) -> int:
        """The memory that the frame holds while it waits."""
        return len(self.data)


@dataclass(frozen=True, slots=True)
class Input:
    """A message as the worker reads it: an image or the error that refuses it, and as much label as is legible."""

    label: Label
    content: Image | Raw | WireError


@dataclass(slots=True)
class Health:
    """What a camera has been through since its sender started."""

    connected: bool = False
    incomplete: int = 0
    missed: int = 0
    reconnects: int = 0


def encode_health(stream: str, health: Health) -> bytes:
    """Return the single part of a camera's report."""
    return encode_header({"stream": stream, "camera": asdict(health)})


def decode_health(parts: Sequence[Part]) -> tuple[str, Health] | None:
    """Return a camera's report and its stream, or None if the message is no valid one."""
    if len(parts) != 1:
        return None
    with contextlib.suppress(WireError):
        header = decode_header(parts[0])
        label, errors = _read_label(header)
        match header.get("camera"):
            case {"connected": bool(connected), **rest} if not errors and "shape" not in header:
                counts: list[Any] = [rest.get(key, 0) for key in ("incomplete", "missed", "reconnects")]
                if all(type(count) is int and 0 <= count < 1 << 64 for count in counts):
                    return label.stream, Health(connected, *counts)
    return None


def decode_input(parts: Sequence[Part], max_frame_bytes: int = MAX_PART_BYTES) -> Input:
    """Read a message from a sender. Never raises, and copies no pixels that are aligned."""
    try:
        header = decode_header(parts[0])
    except WireError as error:
        return Input(_salvage_label(parts[0]), error)
    label, errors = _read_label(header)
    if errors:
        return Input(label, errors[0])
    if len(parts) != 2:
        return Input(label, WireError(f"a message must have two parts, header and pixels, not {len(parts)}"))
    try:
        return Input(label, decode_pixels(header, parts[1], max_frame_bytes))
    except WireError as error:
        return Input(label, error.with_traceback(None))  # a traceback would keep the pixels alive in a cycle


def encode_input(label: Label, layout: Header, pixels: Part) -> bytes:
    """Return the header that sends `pixels`, or raise `WireError` if a worker would refuse them."""
    header: Header = {"stream": label.stream, "seq": label.seq, "captured_ns": label.captured_ns, "meta": label.meta}
    header |= layout
    if label.blur:
        header["blur"] = label.blur._asdict()
    if label.spread:
        header["spread"] = label.spread._asdict()
    encoded = encode_header(header)
    if label.meta or len(header) > 6 or type(label.seq) is not int or type(label.captured_ns) is not int:
        header = decode_header(encoded)  # as the worker will see it, and within its limits
    decode_pixels(header, pixels)
    for error in _read_label(header)[1]:
        raise error
    return encoded


def topic(kind: bytes, stream: str) -> bytes:
    """Return a stream's topic. A slash in the name is escaped, or a subscriber to `a` would get `a/b` too."""
    return kind + stream.replace("/", "%2F").encode() + b"/"


def describe(image: Image) -> Header:
    """Return the header keys from which `decode_image` rebuilds an image."""
    return {"shape": list(image.shape), "dtype": _DTYPE_NAMES.get(image.dtype) or image.dtype.name}


def encode_header(header: Mapping[str, Any]) -> bytes:
    """Return a header as JSON in ASCII."""
    return _ENCODER.encode(header).encode()


def decode_header(part: Part, max_bytes: int = MAX_HEADER_BYTES) -> Header:
    """Return the JSON object in `part`, or raise `WireError`."""
    if len(part) > max_bytes:
        raise WireError(f"the header has {len(part)} bytes, and may have {max_bytes}", "too_large")
    too_deep = f"the header may nest {MAX_NESTING} levels deep at most"
    try:
        text = str(part, "utf-8").removeprefix("\ufeff")
        header = _DECODER.decode(text)
    except ValueError as error:
        raise WireError(f"the header is not JSON in UTF-8: {error}") from None
    except RecursionError:
        raise WireError(too_deep) from None
    if not isinstance(header, dict):
        raise WireError(f"the header must be a JSON object, not {reprlib.repr(header)}")
    if text.count("{") + text.count("[") > MAX_NESTING and _depth(header) > MAX_NESTING:
        raise WireError(too_deep)
    return header


def decode_image(header: Header, pixels: Part, max_bytes: int = MAX_PART_BYTES) -> Image:
    """Return `pixels` as the array that `header` describes, or raise `WireError`."""
    shape, dtype, size = checked_layout(header, max_bytes)
    if len(pixels) != size:
        raise WireError(f"shape {shape} of {dtype.name} takes {size} bytes, but {len(pixels)} came")
    image = np.frombuffer(pixels, dtype).reshape(shape)
    return image if image.flags.aligned else image.copy()  # a small part lies anywhere in ZeroMQ's read buffer


def decode_pixels(header: Header, pixels: Part, max_bytes: int = MAX_PART_BYTES) -> Image | Raw:
    """Like `decode_image`, for a header that may have a `pixel_format` or a `stride`."""
    name, stride = header.get("pixel_format"), header.get("stride")
    if name is None and stride is None:
        return decode_image(header, pixels, max_bytes)
    form = None if name is None else checked_format(name)
    shape, dtype, _ = checked_layout(header, max_bytes)
    if form:
        _check_suits(form, shape, dtype)
        if form.mosaic:
            checked_layout(header | {"shape": [*shape[:2], 3]}, max_bytes)
    rows, row = shape[0], shape[1] * (form.channels if form else math.prod(shape[2:])) * dtype.itemsize
    size = rows * row
    if form and form.packing:
        row, size = form.packing.bytes_of(shape[1]), form.packing.bytes_of(rows * shape[1])
    if stride is not None and not (type(stride) is int and row <= stride <= MAX_PART_BYTES):
        raise _must_be("stride", f"the bytes from one row to the next, which are {row} at least", stride)
    least, most = (size, size) if stride is None else ((rows - 1) * stride + row, rows * stride)
    if not least <= len(pixels) <= most:  # the last row needs no padding
        rows_are = "without a stride" if stride is None else f"with a stride of {stride}"
        raise WireError(f"shape {shape} of {name or dtype.name} {rows_are} takes {most} bytes, but {len(pixels)} came")
    if len(pixels) > max_bytes:
        raise WireError(f"the padded rows take {len(pixels)} bytes, and a frame may have {max_bytes}", "too_large")
    return Raw(pixels, tuple(shape[:2] if form and form.mosaic else shape), dtype, form, stride)


def checked_format(name: object) -> PixelFormat:
    """Return the pixel format of this name, or raise `WireError`."""
    if not isinstance(name, str) or name not in FORMATS:
        shown = repr(name) if isinstance(name, str) and len(name) < 40 else reprlib.repr(name)
        raise WireError(f"pixel_format {shown} is not supported; use one such as {EXAMPLES}")
    return FORMATS[name]


def checked_stream(name: object) -> str:
    """Return `name` if it can name a stream, or raise `WireError`."""
    if not isinstance(name, str) or _NOT_TEXT.search(name) or not 0 < len(name.encode()) <= MAX_NAME_BYTES:
        raise _must_be("stream", f"text of 1 to {MAX_NAME_BYTES} bytes without control characters", name)
    return name


def _read_label(header: Header) -> tuple[Label, list[WireError]]:
    """Read each key by itself, so that a refused frame is announced with all that is known of it."""
    errors = []
    stream, seq, captured_ns, meta = map(header.get, ("stream", "seq", "captured_ns", "meta"))
    try:
        stream = DEFAULT_STREAM if stream is None else checked_stream(stream)
    except WireError as error:
        errors.append(error.with_traceback(None))
        stream = UNKNOWN_STREAM
    if seq is not None and not (type(seq) is int and 0 <= seq < 1 << 64):
        errors.append(_must_be("seq", "a whole number from 0 to 2**64 - 1", seq))
        seq = None
    if captured_ns is not None and not (type(captured_ns) in (int, float) and abs(captured_ns) < 1 << 64):
        errors.append(_must_be("captured_ns", "Unix time in nanoseconds", captured_ns))
        captured_ns = None
    if meta is not None and not isinstance(meta, dict):
        errors.append(_must_be("meta", "a JSON object", meta))
        meta = None
    blur = spread = None
    try:
        spread = read_spread(header.get("spread"))
        blur = _read_blur(header.get("blur"))
    except WireError as error:
        errors.append(error.with_traceback(None))
    return Label(stream, seq, int(captured_ns) if captured_ns else None, meta or {}, blur, spread), errors


def read_spread(spread: object) -> Spread | None:
    """Return the value of the header key `spread`, or raise `WireError`."""
    match spread:
        case None:
            return None
        case {"run": str(run), "first": first, "share": share} if len(run) <= 64 and all(
            type(n) is int and 0 <= n < 1 << 64 for n in (first, share)
        ):
            return Spread(run, first, share)
    raise _must_be("spread", "an object with a short text as run, and whole numbers as first and share", spread)


def _read_blur(blur: object) -> Motion | None:
    if blur is None:
        return None
    if not isinstance(blur, dict):
        raise _must_be("blur", 'an object such as {"length": 13.5, "angle": 0}', blur)
    length, angle = blur.get("length"), blur.get("angle")
    if not _is_within(length, 0, MAX_BLUR_LENGTH):
        raise _must_be("the length of blur", f"from 0 to {MAX_BLUR_LENGTH} pixels", length)
    if not (angle is None or _is_within(angle, -1e6, 1e6)):
        raise _must_be("the angle of blur", "a number of degrees", angle)
    return Motion(blur["length"], angle)


def _is_within(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and low <= value <= high


def _check_suits(form: PixelFormat, shape: list[int], dtype: np.dtype[Any]) -> None:
    if dtype != DTYPES[form.dtype]:
        raise _must_be("dtype", f"{form.dtype} for {form.name}, as after unpacking", dtype.name)
    channels = shape[2] if len(shape) == 3 else 1
    if channels != form.channels and not (form.mosaic and channels == 3):
        wanted = "[rows, columns]" if form.channels == 1 else f"[rows, columns, {form.channels}]"
        raise _must_be("shape", f"{wanted} for {form.name}", shape)
    if form.mosaic and min(shape[:2]) < 3:
        raise _must_be("shape", f"3 pixels a side at least for {form.name}", shape)


def _salvage_label(part: Part) -> Label:
    """Name the frame of a refused header that is still legible: too long or deep, with a NaN, or in a code page."""
    with contextlib.suppress(ValueError, RecursionError):
        if len(part) <= 4 * MAX_HEADER_BYTES and isinstance(header := json.loads(str(part, "utf-8", "replace")), dict):
            return _read_label({key: header.get(key) for key in ("stream", "seq")})[0]
    return Label(UNKNOWN_STREAM, None, None, {})


def checked_layout(header: Header, max_bytes: int) -> tuple[list[int], np.dtype[Any], int]:
    """Return the shape, the dtype and the number of bytes that a header promises."""
    shape, name = header.get("shape"), header.get("dtype")
    if not (isinstance(shape, list) and len(shape) in (2, 3) and all(type(n) is int and n > 0 for n in shape)):
        raise _must_be("shape", "[rows, columns] or [rows, columns, channels], in whole numbers above 0", shape)
    if len(shape) == 3 and shape[2] > MAX_CHANNELS:
        raise _must_be("shape", f"channels-last, with 1 to {MAX_CHANNELS} channels", shape)
    if not isinstance(name, str) or name not in DTYPES:
        raise _must_be("dtype", f"one of {', '.join(DTYPES)}", name)
    if max(shape) > MAX_SIDE:
        raise WireError(f"shape is {reprlib.repr(shape)}, and a side may be {MAX_SIDE} at most", "too_large")
    size = math.prod(shape) * DTYPES[name].itemsize
    if size > max_bytes:
        raise WireError(f"shape {shape} of {name} takes {size} bytes, and a frame may have {max_bytes}", "too_large")
    return shape, DTYPES[name], size


def _must_be(key: str, expected: str, value: object) -> WireError:
    return WireError(f"{key} must be {expected}, not {reprlib.repr(value)}")


def _depth(header: Header) -> int:
    depth = 0
    level: list[Any] = [header]
    while level:
        children = (child for node in level for child in (node.values() if isinstance(node, dict) else node))
        depth, level = depth + 1, [child for child in children if isinstance(child, dict | list)]
    return depth


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text[:20]} is not a finite number")
    return number


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"meta and the other keys must hold only what JSON can, not {type(value).__name__}")


_DECODER = json.JSONDecoder(parse_float=_finite, parse_constant=_finite)
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=_plain)

"""`wyyz`, `kf` and `tv` on planes.

An iteration is three sweeps. Along: shrink the gradient, and transform its divergence. Across: solve for û, and
multiply it by ĥ too. Along: transform both back, refill the margin of f from u ∗ h, and transform f again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._methods import Splitting
from . import lines
from .butterflies import pair
from .canvas import Canvas, load, store, transform_psf
from .compiler import Kernel, Struct, routine
from .lanes import lane_numbers, pick, power, preceded, reciprocal, rsqrt, shifted
from .machine import LANES
from .staging import Array, Index, Value, Variable, either, loop, maximum, minimum, select, when

_PRIORS = ("tv", "wyyz", "kf")
_Gradient = tuple[Value, Value]


class Split(NamedTuple):
    """The constants of `_methods.Splitting`, and the planes of its variable v."""

    prior: Struct
    alpha: Struct
    betas: Struct
    relaxation: Struct
    relief: Struct
    grain: Struct
    refill: Struct
    v: Struct


def plan_split(c: Splitting, iterations: int, v: Struct) -> Split:
    betas = np.array(c.betas(iterations), np.float32)
    return Split(_PRIORS.index(c.prior), c.alpha, betas, c.relaxation, c.relief, c.grain, c.refill, v)


@Kernel
def splitting_on_planes(c: Canvas, split: Split, source: Array, target: Array, iterations: Value) -> None:
    """Deblur `source` into `target`; if it is empty, transform the PSF."""
    for is_frame in either(source.shape[0] > 0):
        if not is_frame:
            transform_psf(c)
            continue
        load(c, source)
        for k in c.pairs():
            for j in loop(k, k + 2):
                lines.copy(c.f.row(j), c.x.row(j), c.size)
            c.forward(c.x, k)
        for i in loop(0, iterations):
            _shrink(c, split, split.betas[i], i.equals(0))
            _solve(c, split, split.alpha * split.betas[i])
            for k in c.pairs():
                c.inverse(c.u, k)
                with when(i + 1 < iterations):
                    _refill(c, split, k)
        store(c, target)


@routine
def _shrink(c: Canvas, split: Split, beta: Value, is_first: Value) -> None:
    """Leave in y the transform along the lines of minus the divergence of the wanted gradient."""
    count, carry = c.spectrum.across.size, c.part.carry
    before = (c.band()[0] * LANES + count - 1) % count
    c.wait()
    for prior in _each_prior(split):
        for i, (_, across) in _wanted(c, split, prior, before // LANES, beta, is_first, advance=False):
            carry[i] = pick(across, before % LANES)
        c.wait()
        for k in c.pairs():
            for j in loop(k, k + 2):
                y, previous = c.y.row(j), Variable(0.0)
                for i, (along, across) in _wanted(c, split, prior, j, beta, is_first, advance=True):
                    y[i] = previous.swap(along) - along + (preceded(across, carry[i]) - across)
                    carry[i] = shifted(across, across, LANES - 1)
                y[0] = y[0] + previous.get()
            c.forward(c.y, k)


def _each_prior(split: Split) -> Iterator[str]:
    for number, prior in enumerate(_PRIORS):
        with when(split.prior.equals(number)):
            yield prior


def _wanted(
    c: Canvas, split: Split, prior: str, k: Value, beta: Value, is_first: Value, advance: bool
) -> Iterator[tuple[Value, _Gradient]]:
    """Walk along strip `k`, and yield the gradient that u should have. The canvas wraps round both ways."""
    u, following = c.u.row(k), c.u.row(minimum(k + 1, c.u.shape[0] - 1))
    first_line, is_last_line = c.line(c.u, 0), lane_numbers(k * LANES + 1 - c.spectrum.across.size) >= 0.0
    slack = 1.0 / beta
    for i in loop(0, c.size):
        right = select(is_last_line, first_line(i), shifted(u[i], following[i], 1))
        g = u[select(i + 1 < c.size, i + 1, 0)] - u[i], right - u[i]
        if prior == "kf":
            yield i, (_two_thirds(g[0], slack), _two_thirds(g[1], slack))
        elif prior == "wyyz":
            kept = _kept(g, slack, split.relief)
            yield i, (g[0] * kept, g[1] * kept)
        else:
            state = pair(split.v.row(k))
            old = state.real[i], state.imag[i]
            kept = _kept(old, slack, split.relief)
            v = [select(is_first, gk, vk + split.relaxation * (gk - vk * kept)) for gk, vk in zip(g, old, strict=True)]
            if advance:
                state.real[i], state.imag[i] = v
            reflected = 2.0 * _kept((v[0], v[1]), slack, split.relief) - 1.0
            yield i, (v[0] * reflected, v[1] * reflected)


def _kept(v: _Gradient, slack: Value, relief: Value) -> Value:
    """The share of `v` that shrinking leaves."""
    squared = v[0] * v[0] + (v[1] * v[1] + 1e-12)
    return maximum(1.0 - slack * reciprocal(squared * (rsqrt(squared) + relief)), 0.0)


def _two_thirds(v: Value, slack: Value) -> Value:
    """Newton's method on z = |v| − pull · z^(−⅓), where that has the lower energy, and else 0."""
    pull = slack * (2 / 3)
    threshold = 2.0 * power(pull, 0.75)
    z = size = maximum(abs(v), threshold)
    for _ in range(2):
        drag = pull * power(z, -1 / 3)
        z = z - (z - size + drag) / (1.0 - drag / (3.0 * z))
    return select(abs(v) > threshold, select(v > 0.0, z, -z), 0.0)


@routine
def _solve(c: Canvas, split: Split, coupling: Value) -> None:
    """From f in x and the divergence in y, leave u in u and u ∗ h in x, all transformed along the lines."""
    s, data, wanted = c.spectrum, pair(c.part.lines), pair(c.part.lines, 2)
    for group in c.groups():
        transfer, along = c.transfer(group), s.roughness_along[group]

        def softness(i: Index, h_squared: Value, along: Value = along) -> Value:
            roughness = along + s.roughness_across[i]
            squared = roughness * roughness
            result: Value = s.scale / (h_squared + coupling * roughness + split.grain * squared * squared + 1e-10)
            return result

        c.gather(c.x, group, data)
        c.gather(c.y, group, wanted)
        for along_only in either(c.taps.shape[1].equals(1)):
            if along_only:  # ĥ is the same across the lines, so it needs no transform there: two of four are saved
                h = transfer.at(0)
                for i in loop(0, s.across.size):
                    wanted.put(i, data.at(i) * h.conjugate() + wanted.at(i).scaled(coupling))
                c.forward_across(wanted)
                for i in loop(0, s.across.size):
                    wanted.put(i, wanted.at(i).scaled(softness(i, h.norm())))
                c.inverse_across(wanted)
                for i in loop(0, s.across.size):
                    data.put(i, wanted.at(i) * h)
                continue
            c.forward_across(data)
            c.forward_across(wanted)
            for i in loop(0, s.across.size):
                h = transfer.at(i)
                u = (data.at(i) * h.conjugate() + wanted.at(i).scaled(coupling)).scaled(softness(i, h.norm()))
                wanted.put(i, u)
                data.put(i, u * h)
            c.inverse_across(data)
            c.inverse_across(wanted)
        c.scatter(wanted, group, c.u)
        c.scatter(data, group, c.x)


def _refill(c: Canvas, split: Split, k: Value) -> None:
    c.inverse(c.x, k)
    for j in loop(k, k + 2):
        f, x, seen = c.f.row(j), c.x.row(j), c.seen(j)
        for i in loop(0, c.size):
            in_frame = (i >= c.margin) & (i < c.margin + c.layout.length)
            refilled = f[i] + split.refill * (x[i] - f[i])
            f[i] = x[i] = select(in_frame, select(seen, f[i], refilled), refilled)
    c.forward(c.x, k)

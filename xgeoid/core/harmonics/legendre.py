"""The Legendre kernel: sums a series over degree for a block of latitudes at once.

Sectoral values underflow long before degree 2190, so each latitude carries a power of
``2**600`` beside its values, and sheds it as the recursion grows back into range.
"""

import numpy as np

from xgeoid.core.constants import Array
from xgeoid.core.parallel import kernel

LANES = 192  # latitudes in a block
_BIG = 2.0**300
_STEP = 2.0**600
_UNROLL = 8  # degrees that a latitude advances while it stays in registers
_STRETCH = 64  # degrees between checks of range; too few to overflow

# One flat array with fixed offsets shows the compiler that the rows never overlap.
_OLDER, _NEWER, _COSINE, _SINE, _FIRST, _SECOND = (row * LANES for row in range(6))


@kernel
def _advance(state: Array, lanes: int, terms: Array, start: int, stop: int) -> None:
    """Run the recursion and both sums over the degrees from `start` to `stop`.

    Within a group of degrees the recursion is monic, which saves a product in six. Its leading
    factors go into the coefficients, and into the values only at the group's end.
    """
    for first in range(start, stop, _UNROLL):
        growth = 1.0
        for k in range(first, first + _UNROLL):
            growth *= terms[0, k]
            terms[2, k] *= growth
            terms[3, k] *= growth
        b, c, s = _eight(terms, 1, first), _eight(terms, 2, first), _eight(terms, 3, first)
        for lane in range(min(lanes, LANES)):
            older, newer = state[_OLDER + lane], state[_NEWER + lane]
            cosine, sine = state[_COSINE + lane], state[_SINE + lane]
            once, twice = state[_FIRST + lane], state[_SECOND + lane]
            for step in range(_UNROLL):
                older, newer = newer, once * newer - (b[step] * twice) * older
                cosine += c[step] * newer
                sine += s[step] * newer
            state[_OLDER + lane], state[_NEWER + lane] = older * growth, newer * growth
            state[_COSINE + lane], state[_SINE + lane] = cosine, sine


@kernel
def _eight(terms: Array, row: int, first: int) -> tuple[float, ...]:
    part = terms[row, first:]
    return part[0], part[1], part[2], part[3], part[4], part[5], part[6], part[7]


@kernel
def _fill_terms(
    terms: Array, order: int, cosine: Array, sine: Array, weights: Array, roots: Array
) -> None:
    """For the degrees above `order`: the leading factor, the monic one, and the coefficients."""
    count = weights.size - order - 1
    plus, minus = roots[0, 2 * order + 1 :], roots[0, 1:]
    odd, inverse = roots[1, order + 1 :], roots[2, order:]
    weight, cosines, sines = weights[order + 1 :], cosine[order + 1 :], sine[order + 1 :]
    for k in range(count):
        terms[0, k] = odd[k] * plus[k] * minus[k]
        terms[1, k] = k * (k + 2 * order) * inverse[k]
    for k in range(count):
        terms[2, k] = weight[k] * cosines[k]
        terms[3, k] = weight[k] * sines[k]
    for k in range(count, count + _UNROLL):
        terms[0, k], terms[1, k], terms[2, k], terms[3, k] = 1.0, 0.0, 0.0, 0.0


def root_table(degree: int) -> Array:
    """The roots and reciprocals that the recursion to `degree` needs."""
    n = np.arange(2 * degree + 3.0)
    return np.array([1 / np.sqrt(np.maximum(n, 1)), np.sqrt(abs(4 * n**2 - 1)), 1 / (4 * n**2 - 1)])


@kernel
def sum_over_degree(
    cosine: Array,
    sine: Array,
    zonal: Array,
    weights: Array,
    roots: Array,
    ratio: Array,
    sin_latitude: Array,
    cos_latitude: Array,
    out: Array,
) -> int:
    """Fourier coefficients of a series along up to `LANES` parallels.

    ``out[m, 0 or 1, lane]`` becomes the sum over n of ``weights[n] ratio**n P_nm`` times
    ``cosine[m, n]`` or ``sine[m, n]``; `zonal` stands in for ``cosine[0]``. Returns how many
    orders it filled: higher ones vanish at these latitudes.
    """
    lanes, degree = ratio.size, weights.size - 1
    padded = (lanes + 7) // 8 * 8
    state = np.zeros(6 * LANES)
    terms = np.zeros((4, degree + _UNROLL + 1))
    sectoral, sectoral_power, power = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    widest = 0.0
    for lane in range(lanes):
        state[_FIRST + lane] = ratio[lane] * sin_latitude[lane]
        state[_SECOND + lane] = ratio[lane] * ratio[lane]
        sectoral[lane] = 1.0
        widest = max(widest, abs(cos_latitude[lane]))
    orders = min(degree, int(degree * (widest + 0.02)) + 100) + 1

    for order in range(orders):
        cosines = cosine[order] if order else zonal
        _fill_terms(terms, order, cosines, sine[order], weights, roots)
        growth = np.sqrt(3.0 if order == 1 else 1 + 0.5 / max(order, 1))
        scaled = False
        for lane in range(lanes):
            if order:
                sectoral[lane] *= growth * ratio[lane] * cos_latitude[lane]
            if abs(sectoral[lane]) < 1 / _BIG:
                sectoral[lane] *= _STEP
                sectoral_power[lane] -= 1
            power[lane] = sectoral_power[lane]
            scaled |= power[lane] < 0
            state[_OLDER + lane], state[_NEWER + lane] = 0.0, sectoral[lane]
            state[_COSINE + lane] = sectoral[lane] * weights[order] * cosines[order]
            state[_SINE + lane] = sectoral[lane] * weights[order] * sine[order, order]

        start, count = 0, degree - order
        while start < count:
            stop = min(start + _STRETCH, count) if scaled else count
            _advance(state, padded, terms, start, stop)
            start, scaled = stop, False
            for lane in range(lanes):
                size = max(abs(state[_NEWER + lane]), abs(state[_OLDER + lane]))
                if power[lane] < 0 and max(size, abs(state[_COSINE + lane])) > _BIG:
                    for row in range(4):
                        state[row * LANES + lane] /= _STEP
                    power[lane] += 1
                scaled |= power[lane] < 0

        for lane in range(lanes):
            in_range = power[lane] == 0
            out[order, 0, lane] = state[_COSINE + lane] if in_range else 0.0
            out[order, 1, lane] = state[_SINE + lane] if in_range and order else 0.0
    return orders


@kernel
def sum_over_order(fourier: Array, orders: int, longitude: Array, out: Array) -> None:
    """Sum each lane's Fourier series at that lane's own longitude (radians)."""
    for lane in range(longitude.size):
        turn_cosine, turn_sine = np.cos(longitude[lane]), np.sin(longitude[lane])
        cosine, sine, total = 1.0, 0.0, 0.0
        for order in range(orders):
            total += fourier[order, 0, lane] * cosine + fourier[order, 1, lane] * sine
            cosine, sine = (
                cosine * turn_cosine - sine * turn_sine,
                sine * turn_cosine + cosine * turn_sine,
            )
        out[lane] = total

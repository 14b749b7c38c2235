"""A ratio of each frame's air, such as its ammonium balance, from as many earlier frames as hold the same air.

One frame's ratio is often too noisy to use, and a running mean lags behind a plume. So the ratio is taken from ever
smaller pools of frames, down to the frame itself, and each pool corrects the one before only where it clearly differs.
The pools are chosen by amounts that are far less noisy than the ratio. docs/methods.md has the rule in words.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.engine.noise import MIN_SCATTER_DIFFERENCES, SCATTER_SECONDS
from streamer.model.frame import Array
from streamer.science.uncertainty import DETECTION_SIGMAS

POOL_FRAMES, POOL_SECONDS = 300, 300
"""The largest pool, with the frame itself."""

# Earlier frames × pools: 1 where a frame is recent enough for a pool of like frames.
_POOLS = (np.arange(POOL_FRAMES)[::-1, None] < [POOL_FRAMES, 60, 15, 4, 1]).astype(np.float64)
_ALIKE_SHARE, _ALIKE_SIGMAS = 0.1, 2.5  # frames are alike whose amounts differ by no more than these together
_CLEAR_SIGMAS = np.array([2.5, 2.5, 3, 3.5, 4, 4])  # by pool: its say grows from none to all over the next 2σ
_NEW_AIR = (1.3, 2.0)  # like frames that are so many times richer than the usual air need not differ clearly from it
_KNOWN_TO = (0.25, 0.5)  # a pool's say falls from all to none as its σ grows so
_NOISE_DIFFERENCES = 240  # with fewer, a σ that is too small by chance lets single frames pass as changes
_MOST_UNDERSTATED = 5.0  # scatter that exceeds a frame's errors by more is the air's own
_MEDIAN_PER_SIGMA = 0.6745  # of the size of Gaussian noise
# Differences between neighbours don't show the noise of a closed beam that they share. That of Fast-MS is allowed for.
_SHARED_VARIANCE, _SHARING_FRAMES = 1 / 12, 46


class Amounts(NamedTuple):
    """What a ratio is taken from, in µg/m³. Each has a value for every frame."""

    time_ms: Array
    state: Array
    seconds: Array  # 0 for a frame that can't be used
    numerator: Array
    denominator: Array
    part: Array  # of the denominator: it tells apart airs that have as much of the whole
    numerator_variance: Array  # 0 if unknown
    denominator_variance: Array


def pooled_ratio(amounts: Amounts, count: int, unknown: float) -> Array:
    """Give the ratio of the last `count` frames, or `unknown` where it is not clearly something else.

    `amounts` must start `POOL_FRAMES` − 1 frames before them, or with the first frame that there is.
    """
    seconds = amounts.seconds
    summed = np.sign(seconds), seconds, seconds * amounts.numerator, seconds * amounts.denominator
    windows = _windows(np.array([*summed, *_differences(amounts), *amounts]), count)
    earlier = Amounts(*windows[6:])
    age_ms = earlier.time_ms[:, -1:] - earlier.time_ms
    usable = (earlier.state == earlier.state[:, -1:]) & (earlier.seconds > 0)
    recent = usable & (age_ms < 1000 * POOL_SECONDS)
    # A frame whose fit failed is taken to have the air of the last good one.
    own = Amounts(*windows[6:, np.arange(count), POOL_FRAMES - 1 - recent[:, ::-1].argmax(axis=1), None])
    noise, denominator_noise = _noise(windows[4:6], usable, age_ms, own)

    size, excess = np.abs(own.denominator), earlier.denominator - own.denominator
    tolerance = _ALIKE_SHARE * size + _ALIKE_SIGMAS * denominator_noise * np.sqrt(2 / own.seconds)
    # The usual air lacks only the frames that would outweigh this one's, as those of a past plume would.
    usual = recent & (excess <= size + 2 * tolerance)
    alike = recent & (np.abs(excess) + np.abs(earlier.part - own.part) <= tolerance)
    pools = (windows[:4] * usual).sum(axis=2, keepdims=True), (windows[:4] * alike) @ _POOLS
    return _combine(np.concatenate(pools, axis=2), noise, denominator_noise, unknown)


def _windows(table: Array, count: int) -> Array:
    """View quantities × frames as quantities × the last `count` frames × each one's pool, oldest first and 0-padded."""
    padded = np.zeros((len(table), count + POOL_FRAMES - 1))
    padded[:, -table.shape[1] :] = table
    by_quantity, by_frame = padded.strides
    return np.ndarray((len(table), count, POOL_FRAMES), np.float64, padded, strides=(by_quantity, by_frame, by_frame))


def _differences(amounts: Amounts) -> Array:
    """Give the size of one second's noise as each frame and the two before it show it: of numerator and denominator.

    The first is what a common ratio leaves unexplained, so more or less of the same air adds nothing to it. Both are
    second differences, so a smooth change adds next to nothing either.
    """
    numerator, denominator, per_second = amounts.numerator, amounts.denominator, 1 / amounts.seconds
    before, now = slice(-1), slice(1, None)
    unexplained = numerator[now] * denominator[before] - numerator[before] * denominator[now]
    unexplained /= np.sqrt(denominator[before] ** 2 * per_second[now] + denominator[now] ** 2 * per_second[before])
    step = (denominator[now] - denominator[before]) / np.sqrt(per_second[now] + per_second[before])
    comparable = (amounts.state[now] == amounts.state[before]) & (amounts.seconds[before] > 0)
    changes = np.where(comparable, [unexplained, step], np.nan)
    differences = np.full((2, len(numerator)), np.nan)
    differences[:, 2:] = np.abs(changes[:, now] - changes[:, before]) / 3**0.5
    return differences


def _noise(differences: Array, usable: NDArray[np.bool_], age_ms: Array, own: Amounts) -> Array:
    """Give one second's σ of numerator and denominator, from the median of differences, which plumes barely move.

    Stated errors may be absent, or half the true scatter. They serve until there are enough differences.
    """
    newer, older = slice(-_NOISE_DIFFERENCES, None), slice(-_NOISE_DIFFERENCES - 2, -2)
    counted = usable[:, newer] & (age_ms[:, older] < 1000 * SCATTER_SECONDS)
    ordered = np.where(counted, differences[:, :, newer], np.nan)
    ordered.sort(axis=2)  # NaN comes last
    count = (ordered == ordered).sum(axis=2)
    scatter = ordered[[[0], [1]], np.arange(len(usable)), count // 2, None] / _MEDIAN_PER_SIGMA
    stated = np.sqrt(np.array([own.numerator_variance, own.denominator_variance]) * own.seconds)
    scatter = np.where(stated > 0, np.minimum(scatter, _MOST_UNDERSTATED * stated), scatter)
    return np.where(count[:, :, None] >= MIN_SCATTER_DIFFERENCES, scatter, stated)


def _combine(pools: Array, noise: Array, denominator_noise: Array, unknown: float) -> Array:
    """Let each pool in turn correct the ratio. `pools` holds their totals, as four quantities × frames × pools.

    Each say changes evenly, because at a threshold noise would switch the result to and fro.
    """
    frames, seconds, numerator, denominator = pools
    per_noise = np.sqrt(seconds * (1 + _SHARED_VARIANCE * (np.minimum(frames, _SHARING_FRAMES) - 1)))
    ratios, sigmas = numerator / denominator, noise * per_noise / denominator
    detected = (denominator > DETECTION_SIGMAS * denominator_noise * per_noise) & np.isfinite(ratios + sigmas)
    ratios, sigmas = np.where(detected, ratios, unknown), np.where(detected, np.fmax(sigmas, 1e-9), np.inf)
    says = np.interp(sigmas, _KNOWN_TO, (1.0, 0.0))

    clear = np.full(says.shape, _CLEAR_SIGMAS)
    usual, alike = (denominator[:, :2] / seconds[:, :2]).T
    richer = np.where(frames[:, -2] > 1, alike / np.abs(usual), 0)  # one of the last four alone may be a spike
    clear[:, 1] *= np.interp(np.fmax(richer, 0), _NEW_AIR, (1.0, 0.0))
    ratio = np.full(len(says), unknown)
    for pool_ratio, sigma, say, least in zip(ratios.T, sigmas.T, says.T, clear.T, strict=True):
        change = pool_ratio - ratio
        ratio += change * say * np.interp(np.abs(change) / sigma - least, (0.0, 2.0), (0.0, 1.0))
    return ratio

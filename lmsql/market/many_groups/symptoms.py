"""The signs of a wrong model that `one_group.symptoms` looks for, in each group of a stack."""

import numpy as np

from lmsql.market.constants import FEWEST_BINS, SPARSE_SALES
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY
from lmsql.market.many_groups.doubt import Covariances
from lmsql.market.many_groups.stack import dot, gram, times
from lmsql.market.one_group.symptoms import LUMPY, OUT_OF_STEP, enough


def symptoms(covariances: Covariances) -> list[str]:
    optimum, stack = covariances.optimum, covariances.optimum.stack
    if stack.exposure.shape[1] < FEWEST_BINS:
        return [""] * len(stack)
    offered = stack.is_offered
    usual = (optimum.log_attraction * offered).sum(axis=2) / offered.sum(axis=2)
    lift = (optimum.log_attraction - usual[:, :, None]) * offered
    least = np.where(np.abs(lift).max(axis=(1, 2)) < 1e-6, np.inf, enough(covariances.within))
    signs = _lumpiness(covariances, lift) > least, np.abs(_score(covariances, lift)) > least
    found: list[str] = np.select(signs, (LUMPY, OUT_OF_STEP), "").tolist()
    return found


def _lumpiness(covariances: Covariances, lift: Array) -> Array:
    optimum, stack = covariances.optimum, covariances.optimum.stack
    shares = optimum.share / (optimum.won_share[:, None] + TINY)
    due = stack.bin_sales[:, None] * shares
    variance, lift = (due * (1 - shares)).reshape(len(stack), -1), lift.reshape(len(stack), -1)
    used = variance > SPARSE_SALES * np.minimum(covariances.within, 1)[:, None]
    count, root = used.sum(axis=1, keepdims=True), np.sqrt(variance * used)
    misses = (stack.sales - due).reshape(used.shape) * used / (root + TINY)
    centred = (lift - (lift * used).sum(axis=1, keepdims=True) / np.maximum(count, 1)) * used
    unit = centred / (np.abs(centred).max(axis=1, keepdims=True) + TINY)
    bend = np.stack((root, root * unit, root * unit**2), axis=1)
    inverse = np.linalg.pinv(np.nan_to_num(gram(bend)), 1e-13, hermitian=True)
    misses = (misses - times(bend.swapaxes(1, 2), times(inverse, times(bend, misses)))) ** 2
    misses = (misses - misses.sum(axis=1, keepdims=True) / np.maximum(count, 1)) * used
    spread = np.sqrt(dot(misses, misses) * dot(centred, centred) / np.maximum(count[:, 0], 1))
    return dot(misses, centred) / (spread + 1e-9) * (count[:, 0] >= 2 * FEWEST_BINS)


def _score(covariances: Covariances, column: Array) -> Array:
    optimum = covariances.optimum
    weighted = optimum.sales * column
    novel = column - optimum.response(times(covariances.inverse, optimum.gradient(weighted)))
    by_bin = (novel * (optimum.stack.sales - optimum.sales)).sum(axis=1)
    floor = 1e-6 * weighted.reshape(len(weighted), -1).std(axis=1) + TINY
    return by_bin.sum(axis=1) / (np.sqrt(by_bin.shape[1]) * by_bin.std(axis=1) + floor)

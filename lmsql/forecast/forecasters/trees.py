"""Regression trees as plain arrays, which fit in a table and need no scikit-learn to apply."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lmsql.compute.arrays import Array
from lmsql.compute.compiled import compiled

MISSING = 255
"""Features come as whole steps below this."""


@dataclass(frozen=True)
class Trees:
    """Each tree has at most 32 leaves, numbered from the left."""

    baseline: float
    leaves: Array
    """Trees × leaves: what each adds."""
    splits: Array
    """A row for each: its tree, its feature, the last step that goes left, whether a missing value
    does, and as bits the leaves on its left."""

    @classmethod
    def of(cls, fitted: Any) -> "Trees":
        """From a HistGradientBoostingRegressor. It has no public way to read its trees."""
        leaves, splits = np.zeros((len(fitted._predictors), 32)), []

        def visit(tree: int, nodes: Array, place: int, first: int) -> int:
            """The number of the first leaf after those under this node."""
            node = nodes[place]
            if node["is_leaf"]:
                leaves[tree, first] = node["value"]
                return first + 1
            middle = visit(tree, nodes, node["left"], first)
            step = int(min(node["num_threshold"], MISSING - 1))
            bits = 2**middle - 2**first
            splits.append((tree, node["feature_idx"], step, node["missing_go_to_left"], bits))
            return visit(tree, nodes, node["right"], middle)

        for tree, [predictor] in enumerate(fitted._predictors):
            visit(tree, predictor.nodes, 0, 0)
        return cls(fitted._baseline_prediction.item(), leaves, np.reshape(splits, (-1, 5)))

    def predict(self, steps: Array) -> Array:
        """`steps` is features × rows. Each step rules out some leaves of each tree, and a row's
        leaf is the first that is left. That is many times faster than walking down the trees."""
        allowed = np.full((len(steps), MISSING + 1, len(self.leaves)), 2**32 - 1, np.uint32)
        for tree, feature, last, is_missing_left, bits in self.splits.astype(np.int64).tolist():
            allowed[feature, last + 1 : MISSING + 1 - is_missing_left, tree] &= 2**32 - 1 - bits
        return self.baseline + _summed(np.ascontiguousarray(steps), allowed, self.leaves.copy())


@compiled
def _summed(steps: Array, allowed: Array, leaves: Array) -> Array:
    found, left = np.zeros(steps.shape[1]), np.empty(len(leaves), np.uint32)
    lowest_bit = np.zeros(37, np.int64)  # powers of 2 differ modulo 37
    for bit in range(32):
        lowest_bit[2**bit % 37] = bit
    for row in range(len(found)):
        left.fill(2**32 - 1)
        for feature in range(len(steps)):
            step = steps[feature, row]
            for tree in range(len(left)):
                left[tree] &= allowed[feature, step, tree]
        total = 0.0
        for tree in range(len(left)):
            bits = np.int64(left[tree])
            total += leaves[tree, lowest_bit[(bits & -bits) % 37]]
        found[row] = total
    return found

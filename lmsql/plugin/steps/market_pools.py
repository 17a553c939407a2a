"""What groups borrow under `pool_by`: learnt from the sample, or else found within a family."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from lmsql.compute.sampling import place_of
from lmsql.market.constants import MOST_WITNESSES
from lmsql.market.one_group.pooling import PoolPrior, pool_priors

Witness = Callable[[Sequence[str]], pd.DataFrame]
"""Fits these groups alone, and gives their rows of `evidence`."""

_BELIEF = [("mean", pa.float64()), ("sd", pa.float64())]
_POOLS = pa.schema([("pool", pa.string()), ("n_groups", pa.int64()), *_BELIEF])
_SLOPES = pa.schema([("pool", pa.string()), ("term", pa.string()), *_BELIEF])


def learn_pools(
    pools: Mapping[str, str], sample: Sequence[str], witness: Witness
) -> dict[str, pa.Table]:
    """`pools` has the log-odds of each pool's lost share, and `slopes` its coefficients."""
    priors = _priors({group: pools[group] for group in sample if group in pools}, witness).values()
    levels = [(p.name, p.n_groups, *p.log_odds) for p in priors]
    slopes = [(p.name, term, *belief) for p in priors for term, belief in p.slopes.items()]
    return {"pools": _table(levels, _POOLS), "slopes": _table(slopes, _SLOPES)}


def priors_of_groups(
    learnt: Mapping[str, pa.Table],
    pools: Mapping[str, str],
    families: Mapping[str, str],
    witness: Witness,
) -> dict[str, PoolPrior]:
    """A pool that the sample missed is judged, in each family, from some of its groups there."""
    known = _read(learnt)
    found = {group: known[pool] for group, pool in pools.items() if pool in known}
    places = {g: (families.get(g, g), pool) for g, pool in pools.items() if pool not in known}
    members: dict[tuple[str, str], list[str]] = defaultdict(list)
    for group in sorted(places, key=place_of):
        members[places[group]].append(group)
    heard = {g: repr(place) for place, groups in members.items() for g in groups[:MOST_WITNESSES]}
    local = _priors(heard, witness)
    return found | {
        group: replace(local[repr(place)], name=pools[group])
        for group, place in places.items()
        if repr(place) in local
    }


def _priors(pools: Mapping[str, str], witness: Witness) -> dict[str, PoolPrior]:
    sizes = Counter(pools.values())
    groups = sorted(group for group, pool in pools.items() if sizes[pool] > 1)
    return pool_priors(witness(groups), pools) if groups else {}


def _table(rows: Sequence[Sequence[object]], schema: pa.Schema) -> pa.Table:
    return pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema)


def _read(learnt: Mapping[str, pa.Table]) -> dict[str, PoolPrior]:
    slopes: dict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
    for row in learnt["slopes"].to_pylist():
        slopes[row["pool"]][row["term"]] = row["mean"], row["sd"]
    return {
        row["pool"]: PoolPrior(
            row["pool"],
            row["n_groups"],
            slopes[row["pool"]],
            (row["mean"], row["sd"]),
        )
        for row in learnt["pools"].to_pylist()
    }

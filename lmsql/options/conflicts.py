"""Combinations of options that make no sense. An option is never accepted and then ignored."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from lmsql.errors import OptionError, did_you_mean

Changed = Mapping[str, Any]
"""The options that are not at their default."""

_PROOF = ("gap", "knots", "knot_spacing")
_LM = ("solver", "loss", "zero_sales", "reweight", *_PROOF)
_KNOWLEDGE = ("lost_share", "lost_share_periods", "win_loss", "arrivals_ceiling")
_SELECTION = ("priors", "l1_penalty", "l2_penalty", "max_features")
_FEATURES = ("features", "product_features", "arrival_features")
_RESERVED = ("intercept", "sales", "bin", "group_id", "product_id", "available", "is_competitor")

# (option, value) -> what it rules out, and why.
_RULES: dict[tuple[str, Any], list[tuple[tuple[str, ...], str]]] = {
    ("estimator", "poisson"): [(_LM, "it only applies to estimator: lm")],
    ("estimator", "em"): [
        (_LM, "it only applies to estimator: lm"),
        (
            ("arrival_features", "market_size", "attraction", "substitution"),
            "EM fits an MNL model with one constant arrival rate",
        ),
        (
            (*_KNOWLEDGE, *_SELECTION),
            "EM takes no constraints or penalties; use estimator: poisson",
        ),
    ],
    ("solver", "search"): [(_PROOF, "the search proves nothing and has no knots")],
    ("solver", "ah"): [
        (_PROOF, "the alternating heuristic reports the gap it reaches and has its own knots"),
        (_KNOWLEDGE, "the alternating heuristic takes no partial information"),
        (("substitution",), "a size profile is convex and needs no heuristic"),
    ],
    ("market_size", "free"): [
        (_LM, "with a free size per bin LM has no size term, so the Poisson estimator runs"),
        (
            ("arrival_features", "arrivals_ceiling", "lost_share_periods", "substitution"),
            "each bin has its own size, and one overall lost share sets their level",
        ),
    ],
    ("substitution", False): [
        (
            ("features", "product_features", "product_intercepts", "attraction"),
            "a size profile is a fixed share per product; set features: [], and make a price that "
            "all sizes share an arrival feature",
        ),
        ((*_KNOWLEDGE, "epsilon"), "in a size profile the stock-outs fix what is lost"),
    ],
}


def refuse_conflicts(changed: Changed, set_here: Collection[str], users: Sequence[Changed]) -> None:
    """Only the options `set_here` are judged: a group may inherit one that it has no use for.

    `users` are the sets of options that inherit these bounds and priors.
    """
    for (option, value), rules in _RULES.items():
        for ruled_out, reason in rules if changed.get(option) == value else ():
            # What a group inherits of LM's tuning is idle; any other option would change its model.
            for name in ruled_out:
                if name in changed and (name in set_here or name not in _LM):
                    shown = str(value).lower()
                    raise OptionError(f"{name} does not go with {option}: {shown}, as {reason}.")
    if changed.get("market_size") == "free":
        if changed.get("estimator") == "lm":
            raise OptionError("market_size: free leaves LM no size term. Use estimator: poisson.")
        if not {"lost_share", "win_loss"} & changed.keys():
            raise OptionError("market_size: free needs lost_share, as sales then cannot tell it.")
    if changed.get("market_size") in ("linear", "power") and "arrival_features" not in changed:
        raise OptionError(f"market_size: {changed['market_size']} needs arrival_features.")
    if changed.get("attraction") == "mci" and not {"features", "product_features"} & changed.keys():
        raise OptionError("attraction: mci needs features or product_features.")
    if "standardize" in changed and not {"l1_penalty", "l2_penalty"} & changed.keys():
        raise OptionError("standardize only applies to l1_penalty and l2_penalty. Set one of them.")
    if "refit" in changed and "l1_penalty" not in changed:
        raise OptionError("refit only applies after l1_penalty has selected features. Set it too.")
    _check_features(changed, set_here)
    _check_share(changed)
    features = {name for user in users for option in _FEATURES for name in user.get(option, ())}
    for option in {"bounds", "priors"}.intersection(set_here):
        for term in changed.get(option, ()):
            _check_term(option, term, features)


def _check_features(changed: Changed, set_here: Collection[str]) -> None:
    if twice := set(changed.get("features", ())) & set(changed.get("product_features", ())):
        raise OptionError(f"{min(twice)!r} is in both features and product_features: keep one.")
    for option in _FEATURES:
        if reserved := set(changed.get(option, ())).intersection(_RESERVED):
            raise OptionError(f"{min(reserved)!r} cannot be in {option}: the name has its own use.")
    for option in ("l1_penalty", "l2_penalty", "max_features"):
        if option in changed and option in set_here and not changed.keys() & _FEATURES:
            raise OptionError(f"{option} has nothing to act on: name some features.")


def _check_share(changed: Changed) -> None:
    epsilon = changed.get("epsilon", 0.001)
    if (known := changed.get("lost_share")) and (known.low > 1 - epsilon or known.high < epsilon):
        raise OptionError(
            f"lost_share contradicts epsilon, which keeps it between {epsilon:g} and "
            f"{1 - epsilon:g}. Lower epsilon."
        )


def _check_term(option: str, term: str, features: Collection[str]) -> None:
    bare = term.removeprefix("arrival.").split("[")[0]
    if not {term, bare, bare.split("=")[0]} & {*features, "intercept"}:
        hint = did_you_mean(bare, features) or " Add it to features, or remove it here."
        raise OptionError(f"{option} names {term!r}, which is not a feature.{hint}")

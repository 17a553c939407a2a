"""Tells of edits that an upgrade keeps, but that no longer reach the marts as they did."""

from collections.abc import Iterator

from lmsql.scaffold.copied import Files
from lmsql.scaffold.upgrade import names

BYPASSED = {
    "int_bins": ("the fit, the forecasts, the orders or any other mart", "int_past_bins"),
    "int_future_bins": ("the forecasts or the orders", "int_future_offers"),
    "int_product_labels": ("the categories of groups", "int_families"),
    "int_group_labels": ("lm_groups", "int_group_names"),
    "lm_demand": ("lm_stockouts", "int_demand"),
    "fit_results": ("the sales and losses in lm_demand and lm_stockouts", "int_demand"),
    "fit_all_bins": ("the sales and losses in lm_demand and lm_stockouts", "int_demand"),
    "lm_parameters": ("the what-if macros", "lm_what_if_basis"),
    "lm_size_profile": ("the what-if macros", "lm_what_if_basis"),
}
"""A released model → what read it and no longer does, and the model to edit in its place."""
_UNUSED = (
    "Your edits to {} no longer change any mart of ours, since none of our models uses it now. "
    "Make them again in the model that does its job: models/intermediate/README.md lists them."
)


def lost_edits(copied: Files, theirs: Files, ours: Files) -> Iterator[str]:
    """A message for each model or macro, with the remedy."""
    was, has, will = (
        {name: path for path in files if (name := names.identity(path)) != path}
        for files in (copied, theirs, ours)
    )
    for name in sorted(was.keys() & has.keys()):
        if theirs[has[name]] == copied[was[name]]:
            continue
        if name not in will:
            yield _UNUSED.format(name)
        elif name in BYPASSED:
            readers, instead = BYPASSED[name]
            # Otherwise an earlier upgrade has made the change.
            if instead not in was or name in names.models_used(copied[was[instead]]):
                yield (
                    f"Your edits to {name} no longer reach {readers}. To keep their effect, make "
                    f"them in {will[instead]}."
                )
    old, own, new = map(names.macros_in, (copied, theirs, ours))
    for name in sorted((old.keys() & own.keys()) - new.keys()):
        if own[name] != old[name]:
            yield _UNUSED.format(f"the macro {name}")

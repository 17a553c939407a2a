"""Keeps the import paths of earlier releases working, for modules that have moved since."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

_DISSOLVED = ("frames", "groups", "parallel")
_MOVED_PACKAGES = {
    "answer": "report.summary",
    "bins": "market.inputs",
    "estimate": "market.estimate",
    "fitting": "market.one_group",
    "groups.shelving": "shelves.driver",
    "groups.workers": "compute.workers",
    "results": "market.tables",
    "stacks": "market.many_groups",
}
"""With all that is in them, but for the modules below."""
_MOVED = {
    "estimate.alternating": "market.estimate.lm.alternating",
    "estimate.constraints": "market.estimate.model.constraints",
    "estimate.covariance": "market.estimate.likelihood.covariance",
    "estimate.curvature": "market.estimate.descent.curvature",
    "estimate.design": "market.estimate.model.design",
    "estimate.em": "market.estimate.likelihood.em",
    "estimate.enclosure": "market.estimate.model.enclosure",
    "estimate.forms": "market.estimate.model.forms",
    "estimate.lasso": "market.estimate.descent.lasso",
    "estimate.lm_objective": "market.estimate.lm.objective",
    "estimate.market": "market.estimate.model.market",
    "estimate.newton": "market.estimate.descent.newton",
    "estimate.poisson": "market.estimate.likelihood.poisson",
    "estimate.problem": "market.estimate.model.problem",
    "estimate.profile": "market.estimate.likelihood.profile",
    "estimate.proof.highs_command": "compute.solvers.highs_command",
    "estimate.proof.process": "compute.solvers.process",
    "estimate.proof.solvers": "compute.solvers.mip",
    "estimate.relative_shares": "market.estimate.lm.relative_shares",
    "estimate.search": "market.estimate.lm.search",
    "estimate.smoothing": "market.estimate.descent.smoothing",
    "estimate.spread": "market.predict.spread",
    "estimate.starts": "market.estimate.descent.starts",
    "estimate.step": "market.estimate.descent.step",
    "estimate.stockouts": "market.tables.stockouts",
    "estimate.subset": "market.estimate.lm.subset",
    "estimate.zero_sales": "market.estimate.lm.zero_sales",
    "forecast.baselines": "forecast.forecasters.baselines",
    "forecast.boosted": "forecast.forecasters.boosted",
    "forecast.group_model": "market.predict.group_model",
    "forecast.price_terms": "market.predict.price_terms",
    "forecast.spread": "market.predict.spread",
    "frames.assembly": "market.tables.assembly",
    "frames.batch": "market.batch",
    "frames.conflicts": "options.conflicts",
    "frames.elasticities": "market.tables.elasticities",
    "frames.encoding": "market.one_group.encoding",
    "frames.estimators": "market.one_group.estimators",
    "frames.features": "market.one_group.features",
    "frames.fitting": "market.one_group.steps",
    "frames.group": "market.one_group.group",
    "frames.knowledge": "market.one_group.knowledge",
    "frames.model": "market.predict.group_model",
    "frames.option_values": "options.values",
    "frames.options": "options.definitions",
    "frames.panel": "market.inputs.panel",
    "frames.pooling": "market.one_group.pooling",
    "frames.restrictions": "market.one_group.restrictions",
    "frames.results": "market.tables.parts",
    "frames.rows": "market.inputs.rows",
    "frames.selection": "market.one_group.selection",
    "frames.tables": "market.tables.tables",
    "frames.verdict": "market.one_group.verdict",
    "frames.zero_sales": "market.inputs.zero_sales",
    "groups.across": "market.across",
    "groups.api": "market.api",
    "groups.batch": "market.batch",
    "groups.compute": "compute.settings",
    "groups.dispatch": "market.dispatch",
    "groups.models": "market.models",
    "groups.shelving.frames": "market.inputs.shelved",
    "groups.shelving.grid": "market.inputs.shelf_grid",
    "groups.shelving.stash": "compute.stash",
    "groups.task": "market.task",
    "groups.version": "compute.version",
    "parallel.blas": "compute.workers.blas",
    "parallel.cluster": "compute.workers.cluster",
    "parallel.compute": "compute.settings",
    "parallel.dispatch": "market.dispatch",
    "parallel.local": "compute.workers.local",
    "parallel.pool": "compute.workers.interface",
    "parallel.progress": "compute.workers.progress",
    "parallel.task": "market.task",
    "parallel.version": "compute.version",
    "parallel.worker": "compute.workers.worker",
    "plugin.api": "market.api",
    "plugin.arrow": "plugin.storage.arrow",
    "plugin.chunked_rows": "plugin.storage.chunked_rows",
    "plugin.decisions": "plugin.steps.decisions",
    "plugin.fit_options": "plugin.steps.fit_options",
    "plugin.forecast_chunks": "plugin.steps.forecasts",
    "plugin.forecast_inputs": "plugin.steps.forecast_inputs",
    "plugin.forecasts": "plugin.steps.forecasts",
    "plugin.functions": "plugin.sql_functions.functions",
    "plugin.groups": "market.across",
    "plugin.models": "plugin.steps.market",
    "plugin.result_tables": "plugin.storage.result_tables",
    "plugin.scalar": "plugin.sql_functions.scalar",
    "plugin.shelf_memory": "plugin.steps.shelf_lessons",
    "plugin.shelf_records": "plugin.steps.shelf_records",
    "plugin.shelf_tables": "plugin.steps.shelf_tables",
    "plugin.shelved_bins": "plugin.steps.shelved_bins",
    "plugin.shelves": "plugin.steps.shelves",
    "plugin.spool": "plugin.storage.spool",
    "plugin.stored_bins": "plugin.storage.stored_bins",
    "workflow.adapter": "workflow.parse.adapter",
    "workflow.artifacts": "workflow.run.artifacts",
    "workflow.catalog": "workflow.show.catalog",
    "workflow.catalog_pages": "workflow.show.catalog_pages",
    "workflow.config": "workflow.parse.config",
    "workflow.data_tests": "workflow.run.data_tests",
    "workflow.diff": "workflow.show.diff",
    "workflow.draft": "workflow.warehouse.draft",
    "workflow.executor": "workflow.run.executor",
    "workflow.files": "workflow.project.files",
    "workflow.graph": "workflow.parse.graph",
    "workflow.lineage": "workflow.show.lineage",
    "workflow.locks": "workflow.warehouse.locks",
    "workflow.macros": "workflow.parse.macros",
    "workflow.materialize": "workflow.run.materialize",
    "workflow.memory": "workflow.warehouse.memory",
    "workflow.nodes": "workflow.parse.nodes",
    "workflow.parser": "workflow.parse.parser",
    "workflow.previews": "workflow.show.previews",
    "workflow.profile": "workflow.project.profile",
    "workflow.progress": "workflow.run.progress",
    "workflow.properties": "workflow.parse.properties",
    "workflow.python_models": "workflow.parse.python_models",
    "workflow.queries": "workflow.show.queries",
    "workflow.relation": "workflow.warehouse.relation",
    "workflow.results": "workflow.run.results",
    "workflow.runner": "workflow.run.runner",
    "workflow.scheduler": "workflow.run.scheduler",
    "workflow.scope": "workflow.parse.scope",
    "workflow.seeds": "workflow.run.seeds",
    "workflow.selection": "workflow.parse.selection",
    "workflow.session": "workflow.warehouse.session",
    "workflow.sql_analysis": "workflow.parse.sql_analysis",
    "workflow.templates": "workflow.project.templates",
    "workflow.unit_tests": "workflow.run.unit_tests",
    "workflow.variables": "workflow.project.variables",
    "workflow.yaml_files": "workflow.project.yaml_files",
}


def _today(name: str) -> str | None:
    if not name.startswith("lmsql."):
        return None
    name = name.removeprefix("lmsql.")
    if name in _MOVED:
        return f"lmsql.{_MOVED[name]}"
    for old, new in _MOVED_PACKAGES.items():
        if f"{name}.".startswith(f"{old}."):
            return f"lmsql.{new}{name.removeprefix(old)}"
    return None


class MovedModules:
    """First in `sys.meta_path`: an updated checkout may keep an old folder for its __pycache__."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in (f"lmsql.{each}" for each in _DISSOLVED):
            return ModuleSpec(name, None, is_package=True)
        today = _today(name)
        if today is None or (found := find_spec(today)) is None:
            return None
        is_package = found.submodule_search_locations is not None
        return ModuleSpec(name, self, loader_state=today, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        today = import_module(module.__spec__.loader_state)
        if hasattr(module, "__path__"):
            # A stand-in with no folder, or each module in it would be loaded a second time.
            vars(module)["__getattr__"] = lambda name: getattr(today, name)
        else:
            sys.modules[module.__name__] = today

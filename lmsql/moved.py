"""Keeps the import paths of earlier releases working, for modules that have moved since."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_DISSOLVED = ("lmsql.frames", "lmsql.parallel")
_MOVED = {
    "estimate.alternating": "estimate.lm.alternating",
    "estimate.constraints": "estimate.model.constraints",
    "estimate.covariance": "estimate.likelihood.covariance",
    "estimate.curvature": "estimate.descent.curvature",
    "estimate.design": "estimate.model.design",
    "estimate.em": "estimate.likelihood.em",
    "estimate.enclosure": "estimate.model.enclosure",
    "estimate.forms": "estimate.model.forms",
    "estimate.lasso": "estimate.descent.lasso",
    "estimate.lm_objective": "estimate.lm.objective",
    "estimate.market": "estimate.model.market",
    "estimate.newton": "estimate.descent.newton",
    "estimate.poisson": "estimate.likelihood.poisson",
    "estimate.problem": "estimate.model.problem",
    "estimate.profile": "estimate.likelihood.profile",
    "estimate.relative_shares": "estimate.lm.relative_shares",
    "estimate.search": "estimate.lm.search",
    "estimate.smoothing": "estimate.descent.smoothing",
    "estimate.spread": "forecast.spread",
    "estimate.starts": "estimate.descent.starts",
    "estimate.step": "estimate.descent.step",
    "estimate.stockouts": "results.stockouts",
    "estimate.subset": "estimate.lm.subset",
    "estimate.zero_sales": "estimate.lm.zero_sales",
    "frames.assembly": "results.assembly",
    "frames.batch": "groups.batch",
    "frames.conflicts": "options.conflicts",
    "frames.elasticities": "results.elasticities",
    "frames.encoding": "fitting.encoding",
    "frames.estimators": "fitting.estimators",
    "frames.features": "fitting.features",
    "frames.fitting": "fitting.steps",
    "frames.group": "fitting.group",
    "frames.knowledge": "fitting.knowledge",
    "frames.model": "forecast.group_model",
    "frames.option_values": "options.values",
    "frames.options": "options.definitions",
    "frames.panel": "bins.panel",
    "frames.pooling": "fitting.pooling",
    "frames.restrictions": "fitting.restrictions",
    "frames.results": "results.parts",
    "frames.rows": "bins.rows",
    "frames.selection": "fitting.selection",
    "frames.tables": "results.tables",
    "frames.verdict": "fitting.verdict",
    "frames.zero_sales": "bins.zero_sales",
    "parallel.blas": "groups.workers.blas",
    "parallel.cluster": "groups.workers.cluster",
    "parallel.compute": "groups.compute",
    "parallel.dispatch": "groups.dispatch",
    "parallel.local": "groups.workers.local",
    "parallel.pool": "groups.workers.interface",
    "parallel.progress": "groups.workers.progress",
    "parallel.task": "groups.task",
    "parallel.version": "groups.version",
    "parallel.worker": "groups.workers.worker",
    "plugin.api": "groups.api",
    "plugin.groups": "groups.across",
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


class MovedModules:
    """The last entry of `sys.meta_path`, so it is asked only for what is nowhere else."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in _DISSOLVED:
            return ModuleSpec(name, None, is_package=True)
        if name.startswith("lmsql.") and name.removeprefix("lmsql.") in _MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        today = _MOVED[module.__name__.removeprefix("lmsql.")]
        sys.modules[module.__name__] = import_module(f"lmsql.{today}")

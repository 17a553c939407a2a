"""Lower bounds on the exact LM loss. docs/explanation/solvers.md explains the method."""

from lmsql.market.estimate.proof.prover import prove, root_bound, suits_mip, suits_root_bound
from lmsql.market.estimate.proof.settings import ProofSettings, relative_gap

__all__ = ["ProofSettings", "prove", "relative_gap", "root_bound", "suits_mip", "suits_root_bound"]

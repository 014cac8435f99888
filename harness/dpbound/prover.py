"""Where dual points come from: solvers, an earlier certificate, or, in a check, the certificate alone."""

from collections.abc import Callable, Mapping

import numpy as np

from harness.dpbound.polish import polish
from harness.dpbound.problem import digest
from harness.dpbound.relaxation import ascend, split_dual
from harness.dpbound.sdp import solve_sdp
from harness.dpbound.step import Proof, Step

MAX_POLISHED = 700  # measured inputs: an iteration touches every pair of them
POLISHING = 200


class Prover:
    """Keeps every proof under a name, with a fingerprint of the program that it belongs to."""

    def __init__(self, earlier: Mapping[str, Proof] | None = None, *, solving: bool = True) -> None:
        self._earlier = earlier or {}
        self._solving = solving
        self.proofs: dict[str, Proof] = {}
        self.solved: set[str] = set()
        """The names for which no earlier proof served."""

    def get(self, name: str, depends_on: tuple[object, ...], solve: Callable[[], Proof]) -> Proof:
        if not self._solving:
            return self.proofs.setdefault(name, self._earlier[name])
        fingerprint = np.frombuffer(bytes.fromhex(digest(*depends_on)), np.uint8).astype(np.float64)
        proof = self._earlier.get(name, {})
        if not np.array_equal(proof.get("fingerprint", []), fingerprint):
            proof = {**solve(), "fingerprint": fingerprint}
            self.solved.add(name)
        self.proofs[name] = proof
        return proof

    def step(self, name: str, step: Step, method: str, tightness: bool) -> Proof:
        def solve() -> Proof:
            proof = split_dual(step, rounds=3)
            if len(step.objective) <= MAX_POLISHED:
                proof = polish(step, proof, POLISHING)
            if tightness:
                proof["weights"] = ascend(step, proof["multipliers"])
            if method == "sdp" and (exact := solve_sdp(step)[0]) is not None:
                weights = max(proof["weights"], exact["weights"], key=step.attained)
                proof = {**min(proof, exact, key=step.bound), "weights": weights}
            return proof

        return self.get(name, (step.objective, *step.constraints, step.radii, method), solve)


def estimate(step: Step) -> float:
    """A quick, looser bound, to compare kernels by."""
    proof = split_dual(step, rounds=1)
    if len(step.radii) > 1 and len(step.objective) <= 150:
        proof = polish(step, proof, 40)
    return step.bound(proof)

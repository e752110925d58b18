"""How a user asks for a problem to be solved."""

import math
from dataclasses import dataclass, field

from evac_pyomo.errors import InputError
from evac_pyomo.model.solvers import Solver

METHODS = ("default", "hedging", "search", "dissertation")


@dataclass(frozen=True)
class Options:
    method: str = "default"
    solver: Solver = field(default_factory=Solver)
    max_iterations: int | None = None
    penalty: float | None = None
    baselines: bool = True
    thorough: bool = False
    rho_by_node: bool = False

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"There is no method {self.method!r}. Choose one of {', '.join(METHODS)}.")
        if self.max_iterations is not None and self.max_iterations < 1:
            raise InputError(f"max_iterations is {self.max_iterations}. Give 1 or more.")
        if self.penalty is not None and not 0 < self.penalty < math.inf:
            raise InputError(f"The penalty is {self.penalty}. Give a number above 0.")

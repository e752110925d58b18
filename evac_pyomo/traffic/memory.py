"""Working arrays that are reused between runs, because allocating them takes a fifth of a run's time."""

import math

import numpy as np

from evac_pyomo.arrays import Floats


class Memory:
    """Named single-precision arrays for one run at a time. Asking for a name again reuses its storage."""

    def __init__(self) -> None:
        self._blocks: dict[str, Floats] = {}

    def empty(self, name: str, shape: tuple[int, ...]) -> Floats:
        size = math.prod(shape)
        if name not in self._blocks or len(self._blocks[name]) < size:
            self._blocks[name] = np.empty(size + size // 4, dtype=np.float32)
        return self._blocks[name][:size].reshape(shape)

    def zeros(self, name: str, shape: tuple[int, ...]) -> Floats:
        array = self.empty(name, shape)
        array.fill(0)
        return array

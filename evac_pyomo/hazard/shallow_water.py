"""The depth-integrated shallow-water equations, with wind, pressure, Coriolis force, friction and wetting.

On each face, with flow q in m²/s, depth h and level η:

    ∂q/∂t = −g h ∂(η − Δp/ρg)/∂x + τ/ρ + f q⊥ − C |q| q / h²

Advection is left out. Friction is implicit, and levels follow from the new flows. What changes slowly, which
is the storm and the flow along each face, is renewed only every few steps.
"""

from typing import NamedTuple

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.compiled import inner
from evac_pyomo.hazard.coast import GRAVITY, WATER_WEIGHT
from evac_pyomo.hazard.mesh import STEP_SECONDS, Mesh
from evac_pyomo.hazard.surge import TEN_MINUTE_SHARE, garratt_drag
from evac_pyomo.hazard.vortex import LocalWind, Snapshot, Vortex, at_ring, sample_wind
from evac_pyomo.hazard.wind import AIR_DENSITY

ZERO, HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)
STEP, G = np.float32(STEP_SECONDS), np.float32(GRAVITY)
ROUGHEST_MS = 33.0  # calibrated, of two values: the drag grows by Garratt's law up to this ten-minute wind
FASTEST_WIND_MS = 120
# Assumed. The open boundary reflects waves, and the infrequent update of forces feeds them. So each step,
# flow loses the share DAMPING × min(depth / DEEP_M, 1)².
DEEP_M, DAMPING = np.float32(100), np.float32(0.015)
FILM_M = np.float32(0.05)  # keeps a dry face from dividing by zero
FASTEST_MS = np.float32(3)  # no water leaves a cell faster, so that a dry one gives none
BACKGROUND_MS = np.float32(0.1)  # assumed: tidal and other currents, which add to friction


class WaterState(NamedTuple):
    """The state of one run."""

    level: Floats  # [cell] above still water
    filling: Floats  # [cell] m³/s
    forcing: Floats  # [cell, 8] stress over density east and north, Δp/ρg, and flow east and north
    flow: Floats  # [face]
    push: Floats  # [face] wind and Coriolis force
    lift: Floats  # [face] the difference of Δp/ρg
    sideways: Floats  # [face] the square of the flow along it
    before: Floats  # [face] the level in its first cell
    after: Floats

    @classmethod
    def at_rest(cls, mesh: Mesh) -> "WaterState":
        cells, faces = len(mesh.lon), len(mesh.first)
        filling, forcing = np.zeros(cells, np.float32), np.zeros((cells, 8), np.float32)
        return cls(np.maximum(mesh.bed_m, ZERO), filling, forcing, *np.zeros((6, faces), np.float32))


def stress_table(gain: float) -> Floats:
    """[one-minute wind in m/s] its stress, over the density of water."""
    speed = TEN_MINUTE_SHARE * np.arange(FASTEST_WIND_MS)
    stress_pa = AIR_DENSITY * garratt_drag(np.minimum(speed, ROUGHEST_MS)) * speed**2
    return (gain * stress_pa * GRAVITY / WATER_WEIGHT).astype(np.float32)


@inner
def renew_forces(
    mesh: Mesh, water: WaterState, vortex: Vortex, snapshot: Snapshot, local: LocalWind, stress: Floats
) -> None:
    sample_wind(vortex, snapshot, local)
    forcing = water.forcing
    for cell in range(len(water.level)):
        speed = min(mesh.exposure[cell] * local.wind_ms[cell], np.float32(len(stress) - 2))
        push = at_ring(stress, speed)
        forcing[cell, 0], forcing[cell, 1] = push * local.east[cell], push * local.north[cell]
        forcing[cell, 2] = at_ring(snapshot.pressure_drop_pa, local.ring[cell]) * np.float32(1 / WATER_WEIGHT)
        forcing[cell, 3] = forcing[cell, 4] = ZERO
    for face in range(len(water.flow)):  # each cell's flow, as Perot (2000) reconstructs it
        carried = HALF * water.flow[face] * mesh.width_m[face] * mesh.length_m[face]
        east, north = carried * mesh.east[face], carried * mesh.north[face]
        for cell in (mesh.first[face], mesh.second[face]):
            forcing[cell, 3] += east * mesh.per_area[cell]
            forcing[cell, 4] += north * mesh.per_area[cell]
    for face in range(len(water.flow)):
        a, b, east, north = mesh.first[face], mesh.second[face], mesh.east[face], mesh.north[face]
        along = HALF * ((forcing[a, 4] + forcing[b, 4]) * east - (forcing[a, 3] + forcing[b, 3]) * north)
        wind = HALF * ((forcing[a, 0] + forcing[b, 0]) * east + (forcing[a, 1] + forcing[b, 1]) * north)
        water.push[face] = wind + mesh.coriolis[face] * along
        water.lift[face], water.sideways[face] = forcing[b, 2] - forcing[a, 2], along * along


@inner
def step_water(mesh: Mesh, water: WaterState) -> None:
    level, before, after, flow = water.level, water.before, water.after, water.flow
    for face in range(len(flow)):
        before[face], after[face] = level[mesh.first[face]], level[mesh.second[face]]
    _accelerate(mesh, water)
    for face in range(len(flow)):
        volume = flow[face] * mesh.width_m[face]
        water.filling[mesh.first[face]] -= volume
        water.filling[mesh.second[face]] += volume
    for cell in range(len(level)):
        level[cell] += STEP * water.filling[cell] * mesh.per_area[cell]
        water.filling[cell] = ZERO
    for cell in mesh.rim:
        level[cell] = water.forcing[cell, 2]


@inner
def _accelerate(mesh: Mesh, water: WaterState) -> None:
    flow = water.flow
    for face in range(len(flow)):
        behind = max(water.before[face] - mesh.sill_m[face], ZERO)
        ahead = max(water.after[face] - mesh.sill_m[face], ZERO)
        depth = HALF * (behind + ahead) + FILM_M
        slope = (water.after[face] - water.before[face] - water.lift[face]) / mesh.length_m[face]
        current = np.sqrt(flow[face] * flow[face] + water.sideways[face]) + BACKGROUND_MS * depth
        time = STEP * min(depth, mesh.deepest_m[face])  # times the depth, which cancels below
        gained = flow[face] * depth + time * (water.push[face] - G * depth * slope)
        deep = min(depth * (ONE / DEEP_M), ONE)
        held = depth * depth * depth * (ONE + DAMPING * deep * deep)
        new = gained * depth * depth / (held + time * mesh.drag[face] * current)
        flow[face] = min(max(new, -FASTEST_MS * ahead), FASTEST_MS * behind)

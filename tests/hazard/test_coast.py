import numpy as np
import pytest
import shapely

from evac_pyomo.hazard.coast import Plane, Sea, find_shores

PLANE = Plane(-60.0, 10.0)
WORLD = shapely.box(-900, -900, 900, 900)
NORTH = shapely.box(-900, 0, 900, 900)


def shores(land_km, places_km, **sea):
    lon, lat = PLANE.degrees(np.array(places_km, dtype=float)).T
    return find_shores(shapely.transform(land_km, PLANE.degrees), lon, lat, Sea(**sea))


def nearest_rise(found):
    return found.rise[np.arange(len(found.rise)), found.water_km.argmin(axis=1)]


def test_a_closed_basin_tilts_as_the_closed_form_says():
    """Under a steady stress τ, each end of a basin of length L and depth h moves by τL / 2ρgh."""
    found = shores(
        WORLD - shapely.box(-30, -8, 30, 8), [(31, 0), (-31, 0)], slope_m_per_km=0, blow_hours=1e6, cell_km=1
    )
    tilt = 60_000 / (2 * 1025 * 9.81 * 3)
    east, west = nearest_rise(found)
    assert (east, west) == pytest.approx([tilt, -tilt], rel=0.03)
    assert east - west == pytest.approx(2 * tilt, rel=0.002)


@pytest.mark.parametrize("degrees", [0, 90, 180, 235])
def test_the_worst_wind_blows_straight_onshore_whichever_way_the_coast_faces(degrees):
    inland = 1j * np.exp(1j * np.radians(degrees))
    land = shapely.affinity.rotate(NORTH, degrees, origin=(0, 0))
    found = shores(land, [(km * inland.real, km * inland.imag) for km in (1, 20, -5)], cell_km=2)
    assert found.coast_km == pytest.approx([1, 20, 0], abs=0.1)
    assert abs(np.angle(nearest_rise(found)[0] / inland, deg=True)) < 10
    assert found.water_km[1].min() == pytest.approx(20 - 0.75, abs=0.1)


def test_the_rise_hardly_depends_on_the_grid():
    """Moving the place moves the grid, and with it where the shore falls in a cell."""
    grids = [(1.5, 1.0), (1.5, 1.7), (3, 1.0), (3, 2.0), (3, 2.9)]
    rise = [abs(nearest_rise(shores(NORTH, [(0, north)], cell_km=km))[0]) for km, north in grids]
    assert max(rise) < 1.04 * min(rise)


def test_a_shallow_shelf_rises_more_than_a_steep_one():
    shallow, steep = (
        nearest_rise(shores(NORTH, [(0, 1)], slope_m_per_km=slope, cell_km=3)) for slope in (0.2, 5)
    )
    assert abs(shallow[0]) > 3 * abs(steep[0])


def test_an_island_thinner_than_a_cell_has_both_a_sea_and_a_sound():
    found = shores(NORTH | shapely.box(-900, -30.3, 900, -30), [(0, -30.15)], cell_km=2)
    northward = found.rise[0, found.water_km[0] < 1].imag
    assert northward.min() < -0.1
    assert northward.max() > 0.1


def test_surge_runs_up_a_river_too_narrow_for_the_grid_but_not_into_a_pond():
    river = shapely.LineString([(0, -1), (9, 15)]).buffer(0.1)
    found = shores(NORTH - river - shapely.Point(60, 15).buffer(1), [(9, 16), (60, 17)], cell_km=2)
    by_river, by_pond = found.water_km.min(axis=1)
    assert by_river < 1
    assert by_pond > 14


def test_a_place_with_no_sea_near_has_no_shore():
    found = shores(WORLD, [(0, 0)], cell_km=5)
    assert np.isinf(found.water_km).all()
    assert found.coast_km[0] > 100

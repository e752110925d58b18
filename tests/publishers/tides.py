"""NOAA CO-OPS's stations and their datums."""

import json
import math

from tests.publishers.addresses import JSON, at, found
from tests.publishers.folder import table

API, STATIONS = "/api.tidesandcurrents.noaa.gov/mdapi/prod/webapi", "surge/tidal_datums.csv"


@at(rf"{API}/stations\.json", JSON)
def stations(request):
    rows = table(request.data, STATIONS).itertuples()
    listed = [{"id": row.station, "name": row.name, "lat": row.lat, "lng": row.lon} for row in rows]
    return json.dumps({"count": len(listed), "units": None, "stations": listed})


@at(rf"{API}/stations/(\w+)/datums\.json", JSON)
def datums(request, station):
    row = found(table(request.data, STATIONS).query("station == @station")).iloc[0]
    units, metres = ("meters", 1) if request.parameters.get("units") == "metric" else ("feet", 0.3048)
    sea_level = 4 + int(station) % 97 / 50  # synthetic: a station's zero is arbitrary
    above_sea_level = [
        ("STND", "Station Datum", -sea_level),
        ("MHHW", "Mean Higher-High Water", row.mhhw_above_msl_m),
        ("MHW", "Mean High Water", row.mhw_above_msl_m),
        ("MSL", "Mean Sea Level", 0),
        ("MLLW", "Mean Lower-Low Water", row.mllw_above_msl_m),
        ("NAVD88", "North American Vertical Datum of 1988", row.navd88_above_msl_m),
    ]
    listed = [
        {"name": name, "description": description, "value": round((sea_level + height) / metres, 3)}
        for name, description, height in above_sea_level
        if not math.isnan(height)
    ]
    return json.dumps({"epoch": "1983-2001", "units": units, "datums": listed})

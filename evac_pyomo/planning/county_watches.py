"""NHC's watches and warnings, by the counties that they cover."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from evac_pyomo.instance.data import Zones
from evac_pyomo.storm.watches import KINDS, Watch, covers

COLUMNS = ["county", "kind", "area"]
LEAST_SHARE = 0.2  # assumed: of the people in its levels. Breakpoints are often on a county's line


def county_watches(watches: Sequence[Watch], zones: Zones) -> pd.DataFrame:
    """A row for each county under each, the gravest first. One that covers none has a blank county."""
    people = zones.people * (np.array(zones.levels) != "") if zones.levels else zones.people
    county, rows = np.array(zones.counties), []
    for watch in sorted(watches, key=lambda watch: KINDS.index(watch.kind)):
        covered = people * covers(watch.area, zones.lon, zones.lat)
        under = [
            name or "The region"
            for name in sorted(set(zones.counties))
            if covered[county == name].sum() > LEAST_SHARE * people[county == name].sum()
        ]
        rows += [(name, *watch) for name in under or [""]]
    return pd.DataFrame(rows, columns=COLUMNS)

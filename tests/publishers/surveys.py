"""The Social Vulnerability Index and the American Community Survey. Beyond Florida, mostly synthetic."""

import zlib
from functools import cache

import numpy as np
import pandas as pd

from tests.publishers import folder
from tests.publishers.addresses import at, found

FLORIDA, GULF = "samples/SVI2022_Florida_tract.csv", "samples/SVI2022_TX_LA_MS_AL_partial.csv.gz"
MISSING, SEASONAL_SHARE = -999, 0.7
SYNTHETIC_PERCENTS = {  # what it is a percentage of, the least and the most
    "POV150": ("TOTPOP", 5, 35),
    "AGE65": ("TOTPOP", 10, 28),
    "AGE17": ("TOTPOP", 15, 27),
    "DISABL": ("TOTPOP", 8, 18),
    "MINRTY": ("TOTPOP", 10, 65),
    "GROUPQ": ("TOTPOP", 0, 3),
    "MOBILE": ("HU", 0, 12),
    "NOVEH": ("HH", 1, 12),
}
# Since 2022 Connecticut's tracts are coded by planning region. Each takes the nearest of these rough centres.
PLANNING_REGIONS = {
    "110": (-72.60, 41.82),
    "120": (-73.22, 41.22),
    "130": (-72.52, 41.43),
    "140": (-73.08, 41.52),
    "150": (-71.98, 41.83),
    "160": (-73.22, 41.86),
    "170": (-72.86, 41.36),
    "180": (-72.10, 41.47),
    "190": (-73.47, 41.25),
}


@cache
def vulnerability(data):
    tracts = folder.tracts(data).query("STATEFP != '12'").set_index("GEOID")
    real = folder.table(data, GULF).set_index("FIPS").reindex(tracts.index)
    state, county = folder.states(data).loc[tracts.STATEFP].set_index(tracts.index), tracts.COUNTYFP.copy()
    recoded = tracts.STATEFP == "09"
    gaps = folder.km_between(folder.positions(tracts[recoded])[:, None], list(PLANNING_REGIONS.values()))
    county[recoded] = np.array(list(PLANNING_REGIONS))[gaps.argmin(axis=1)]
    title = tracts.STATEFP.combine(tracts.COUNAME, folder.county_title)
    rows = pd.DataFrame({"ST": tracts.STATEFP, "STATE": state.NAME, "ST_ABBR": state.STUSPS})
    rows["STCNTY"], rows["COUNTY"] = rows.ST + county, title.mask(recoded, "Planning Region " + county)
    rows["FIPS"] = rows.STCNTY + tracts.TRACTCE
    rows["LOCATION"] = "Census Tract " + tracts.NAME + "; " + rows.COUNTY + "; " + rows.STATE

    def real_or(column, least, most, of=1):
        shares = np.array([zlib.crc32(f"{code}{column}".encode()) for code in tracts.index.tolist()]) / 2**32
        synthetic = pd.Series(least + (most - least) * shares, rows.index) * of
        return real[column].fillna(synthetic) if column in real else synthetic

    rows["E_TOTPOP"] = real.E_TOTPOP.fillna(tracts.POPULATION).astype(int)
    households = real_or("E_HH", 0.36, 0.45, rows.E_TOTPOP).astype(int)
    rows["E_HU"], rows["E_HH"] = real_or("E_HU", 1.04, 1.3, households).astype(int), households
    for name, (whole, least, most) in SYNTHETIC_PERCENTS.items():
        percent, whole = real_or(f"EP_{name}", least, most), rows[f"E_{whole}"]
        count = (percent * whole / 100).round().mask((percent < 0) & (whole > 0), MISSING)
        if f"E_{name}" in real:
            count = real[f"E_{name}"].fillna(count)
            percent = real[f"EP_{name}"].fillna(100 * count / whole)
        rows[f"E_{name}"], rows[f"EP_{name}"] = count.astype(int), percent.round(1).where(whole > 0, MISSING)
    rows["E_DAYPOP"] = real_or("E_DAYPOP", 0.6, 1.4, rows.E_TOTPOP).astype(int)
    return pd.concat([rows, folder.table(data, FLORIDA)[rows.columns]]).sort_values("FIPS")


@at(r"/svi\.cdc\.gov/Documents/Data/2022/csv/states/(\w+)\.csv", "text/csv")
def vulnerability_file(request, name):
    if name == "Florida":
        return (request.data / FLORIDA).read_bytes()
    rows = vulnerability(request.data)
    if name != "SVI_2022_US":
        rows = found(rows[rows.STATE.str.replace(" ", "") == name])
    return rows.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")


def survey_lines(name, rows):
    """A table's count of lines, and those that are not zero. The parts add up to their totals."""
    homes, households, mobile, no_car = (rows[f"E_{code}"] for code in ("HU", "HH", "MOBILE", "NOVEH"))
    if name == "b25004":
        vacant = (homes - households).clip(lower=0)
        seasonal = (SEASONAL_SHARE * vacant).round().astype(int)
        return 8, {1: vacant, 6: seasonal, 8: vacant - seasonal}
    if name == "b25024":
        return 11, {1: homes, 2: homes - mobile, 10: mobile}
    owners_without, owners_with = no_car // 3, (households - no_car) * 2 // 3
    renters_without, renters_with = no_car - owners_without, households - no_car - owners_with
    owners = {2: owners_without + owners_with, 3: owners_without, 4: owners_with}
    renters = {9: renters_without + renters_with, 10: renters_without, 11: renters_with}
    return 15, {1: households} | owners | renters


@at(
    r"/www2\.census\.gov/programs-surveys/acs/summary_file/(202[23])/table-based-SF/data/5YRData"
    r"/acsdt5y\1-(b25004|b25024|b25044)\.dat"
)
def survey_file(request, _year, name):
    rows = vulnerability(request.data).set_index("FIPS").filter(regex="^E_").clip(lower=0)
    count, lines = survey_lines(name, rows)
    tracts = pd.DataFrame(lines).reindex(columns=range(1, count + 1), fill_value=0)
    levels = {"0100000US": 0, "0400000US": 2, "0500000US": 5, "1400000US": 11}
    sums = pd.concat(tracts.groupby(level + tracts.index.str[:size]).sum() for level, size in levels.items())
    columns = {}
    for line, estimate in sums.items():
        columns[f"{name.upper()}_E{line:03}"] = estimate
        columns[f"{name.upper()}_M{line:03}"] = (13 + 4 * np.sqrt(estimate.abs())).astype(int)
    return pd.DataFrame(columns).to_csv(sep="|", index_label="GEO_ID", lineterminator="\n")

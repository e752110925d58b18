"""Twenty regions drawn at random along the coast, each built for a storm that struck near it."""

import numpy as np
import pandas as pd

import evac_pyomo as ev
from benchmarks.solving import Bench, header, row
from evac_pyomo.geography import distance_km

REGIONS, SEED = 20, 0
LOW_M, BOX_DEGREES, MOST_COUNTIES = 3.0, 0.35, 4
LEAD = pd.Timedelta(hours=60)


def main(bench: Bench) -> None:
    tracts = pd.read_csv(bench.data / "us-coast/CenPop2020_Mean_TR.csv", dtype={0: str, 1: str, 2: str})
    heights = pd.read_csv(bench.data / "us-coast/tract2020_mean_elevation.csv", index_col=0).iloc[:, 0]
    low = (tracts.STATEFP + tracts.COUNTYFP + tracts.TRACTCE).astype(int).map(heights) < LOW_M
    counties = pd.read_csv(bench.data / "us-coast/CenPop2020_Mean_CO.csv", dtype={0: str, 1: str})
    counties.index = counties.STATEFP + counties.COUNTYFP
    coastal = counties.loc[sorted(set((tracts.STATEFP + tracts.COUNTYFP)[low & (tracts.POPULATION > 0)]))]
    storms = pd.read_csv(bench.data / "archive/index.csv", dtype=str).dropna(subset=["closest_time", "file"])

    random, recipe, folder = (
        np.random.default_rng(SEED),
        bench.folder / "recipe.toml",
        bench.folder / "region",
    )
    header("Round", "By", "Zones", "Links", "Exits", "Shelters", "Time zone", "Seconds", "Traffic gap")
    for number, (_, centre) in enumerate(coastal.sample(REGIONS, random_state=SEED).iterrows()):
        lon, lat = centre.LONGITUDE, centre.LATITUDE
        nearest = coastal.index[np.argsort(distance_km(lon, lat, coastal.LONGITUDE, coastal.LATITUDE))]
        box = (np.array([lon, lat]) + np.array([[-BOX_DEGREES], [BOX_DEGREES]])).ravel().round(2).tolist()
        key, value = (
            ("box", box)
            if number % 3 == 2
            else ("counties", [*nearest[: random.integers(MOST_COUNTIES) + 1]])
        )
        recipe.write_text(f'extends = "us-coast"\n[region]\n{key} = {value}\n[storm]\nmembers = 2\n')
        built = bench.run(
            "build", recipe, "--data", bench.data, *_storm(storms, centre.STNAME), "--out", folder
        )
        instance = ev.read_instance(folder)
        everyone = np.ones(instance.scenarios.wind_ms.shape[:2], dtype=int)
        places = instance.destinations
        row(
            f"{centre.COUNAME}, {centre.STNAME}",
            key,
            len(instance.zones.ids),
            len(instance.network.tail),
            (~places.is_shelter).sum(),
            places.is_shelter.sum(),
            instance.settings.timezone,
            f"{built.seconds:.0f}",
            f"{ev.evaluate_policy(instance, everyone).traffic_gap:.1%}",
        )


def _storm(storms: pd.DataFrame, state: str) -> tuple[str, ...]:
    """The strongest since 2004 whose closest approach was to the state, or else Irene, which passed most."""
    recent = storms[
        (storms.closest_state == state) & (storms.year >= "2004") & (storms.missing_cycles == "0")
    ]
    storm = (
        (recent if len(recent) else storms[storms.storm == "AL092011"])
        .sort_values("closest_kt", key=pd.to_numeric)
        .iloc[-1]
    )
    cycle = (pd.to_datetime(storm.closest_time, format="%Y%m%d%H") - LEAD).floor("6h")
    return "--forecast", f"archive/{storm.file}", "--cycle", max(f"{cycle:%Y%m%d%H}", storm.first_cycle)

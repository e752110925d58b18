"""Whether three seeds give the same orders now, on ten real forecasts."""

from benchmarks.solving import Bench, header, row
from evac_pyomo import plan
from evac_pyomo.instance.levels import level_name
from evac_pyomo.planning.plan import Decision
from evac_pyomo.report.words import groups

FORECASTS = {
    "Katrina, Plaquemines": (["22075"], "aal122005", "2005082712"),
    "Katrina, Harrison": (["28047"], "aal122005", "2005082718"),
    "Ike, Galveston": (["48167"], "aal092008", "2008091112"),
    "Matthew, Charleston": (["45019"], "aal142016", "2016100512"),
    "Irma, Monroe": (["12087"], "aal112017", "2017090712"),
    "Florence, New Hanover": (["37129"], "aal062018", "2018091112"),
    "Ivan, Escambia": (["12033"], "aal092004", "2004091418"),
    "Ian, Sarasota": (["12115"], "aal092022", "2022092612"),
    "Ian, Lee and Collier": (["12071", "12021"], "aal092022", "2022092612"),
    "Milton, Pinellas": (["12103"], "aal142024", "2024100712"),
}
SEEDS = range(3)


class Decided(Exception):
    """Ends a plan before its comparisons."""


def stop(decision: Decision) -> None:
    raise Decided(decision)


def orders_now(bench: Bench, counties: list[str], storm: str, cycle: str, seed: int) -> tuple[str, bool]:
    """And whether any call is marked as close."""
    forecast = f"archive/forecasts/{storm}.dat.gz"
    try:
        plan(data=bench.data, counties=counties, forecast=forecast, cycle=cycle, seed=seed, on_decision=stop)
    except Decided as decided:
        levels = decided.args[0].levels
    now = [level_name(level.county, level.level) for level in levels.itertuples() if level.status == "now"]
    return groups(now) or "none", bool(levels["is_close_call"].any())


def main(bench: Bench) -> None:
    header("Forecast", "Cycle", "Orders now", "Seeds agree", "Marked close")
    for name, forecast in FORECASTS.items():
        orders, are_close = zip(*(orders_now(bench, *forecast, seed) for seed in SEEDS), strict=True)
        agree = "Yes" if len(set(orders)) == 1 else "No"
        row(name, forecast[2], " / ".join(dict.fromkeys(orders)), agree, f"{sum(are_close)} of {len(SEEDS)}")

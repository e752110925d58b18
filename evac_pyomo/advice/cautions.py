"""Why a plan's advice should not be trusted: the time is outside it, or the storm is."""

import numpy as np

from evac_pyomo.advice.moments import in_words
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.settings import Settings
from evac_pyomo.instance.tree import Tree
from evac_pyomo.planning.plan import Plan
from evac_pyomo.policies.features import MOVED_EAST, state_features
from evac_pyomo.policies.tree import TreePolicy, member_tracks
from evac_pyomo.storm.fixes import KNOT_MS
from evac_pyomo.storm.follow import Followed, follow_tree
from evac_pyomo.storm.sighting import ROUNDING_HOURS, SHORTEST_WAIT_HOURS
from evac_pyomo.tables.notes import Note, caution

STRANGE = 5.0  # deviations, which hardly one simulated storm in a hundred passes


def cautions(policy: TreePolicy, seen: Track, hour: float, path: Followed) -> list[Note]:
    return _on_the_time(policy.instance.settings, seen, hour) + _on_the_storm(policy, seen, hour, path)


def plan_cautions(plan: Plan, seen: Track, hour: float) -> list[Note]:
    settings, spread = plan.instance.settings, plan.spread
    period = int(np.clip(hour + ROUNDING_HOURS, 0, None) // settings.horizon.period_hours)
    found = _on_the_time(settings, seen, hour)
    if hour < 0 or period >= len(spread.mean):
        return found
    features = state_features([seen], plan.instance)[0, period]
    if spread.strangeness(period, features) > STRANGE:
        east, north, stronger = (features - spread.mean[period])[:MOVED_EAST]
        found += caution(
            "unlike_simulated",
            "The storm is unlike the simulated ones: at "
            f"{in_words(settings, period * settings.horizon.period_hours)} "
            f"it was {np.hypot(east, north):,.0f} km from their middle, and {abs(stronger) / KNOT_MS:.0f} kt "
            f"{'stronger' if stronger > 0 else 'weaker'}. Do not rely on these orders. "
            "Plan again on a new forecast.",
            km=np.hypot(east, north),
            stronger_ms=stronger,
        )
    return found


def _on_the_time(settings: Settings, seen: Track, hour: float) -> list[Note]:
    if hour >= settings.horizon.hours:
        return caution(
            "after_horizon",
            f"The plan's horizon ended at {in_words(settings, settings.horizon.hours)}. Solve again on a new "
            "forecast, or ask about an earlier time with --now.",
            hour=hour,
        )
    if hour < 0:
        return caution(
            "before_horizon",
            f"The plan begins {-hour:,.4g} hours later, at {in_words(settings, 0)}, so the track says "
            "nothing about it yet. Check that this is the storm's latest track.",
            hour=hour,
        )
    if (age := hour - _last_fix(seen, hour)) >= SHORTEST_WAIT_HOURS:
        return caution(
            "stale_track",
            f"The last fix is {age:g} hours old, so the storm may be taken for dead. Give a newer track.",
            hours=age,
        )
    return []


def _on_the_storm(policy: TreePolicy, seen: Track, hour: float, path: Followed) -> list[Note]:
    horizon = policy.instance.settings.horizon
    # Storms that are over all look alike, so after the horizon the first straying is the one to tell of.
    column = int(path.left_ensemble.argmax()) if hour >= horizon.hours else len(path.node) - 1
    sightings = [(path, column, column * horizon.period_hours)]
    if 0 <= hour < horizon.hours and (fix := _last_fix(seen, hour)) > column * horizon.period_hours:
        sightings.insert(0, (_among_all_members(policy, seen, fix), 1, fix))
    for followed, at, when in sightings:
        if followed.left_ensemble[at]:
            return _strayed(policy, followed, at, when, "the ensemble")
    left = "its branch of the tree, though not the ensemble"
    return _strayed(policy, *sightings[-1], left) if hour >= 0 and path.left_branch[column] else []


def _among_all_members(policy: TreePolicy, seen: Track, hour: float) -> Followed:
    """A path of two steps, the second at `hour`: a storm can stray between two decisions."""
    settings, tracks = policy.instance.settings, member_tracks(policy.instance)
    horizon = settings.horizon.model_copy(update={"periods": 2, "period_hours": hour})
    return follow_tree(Tree.bundled(len(tracks), 2), tracks, seen, horizon, settings.tree, hour)


def _strayed(policy: TreePolicy, path: Followed, column: int, hour: float, left: str) -> list[Note]:
    member = policy.instance.scenarios.ids[path.scenario[column]]
    km, excess = path.distance_km[column], path.wind_excess_ms[column]
    how = f"only one of it and scenario {member} was still alive"
    if not np.isnan(km):
        strength = f"{abs(excess) / KNOT_MS:.0f} kt {'weaker' if excess < 0 else 'stronger'}"
        how = f"it was {km:,.0f} km from scenario {member}, and {strength}"
    return caution(
        "strayed",
        f"The storm has left {left}: at {in_words(policy.instance.settings, hour)} {how}. "
        "Do not rely on these orders. Solve again on a new forecast.",
        scenario=member,
        km=km,
    )


def _last_fix(seen: Track, hour: float) -> float:
    return float(seen.hour[seen.hour <= hour + ROUNDING_HOURS][-1])

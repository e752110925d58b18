"""A plan's first screen, and its table of counties."""

from typing import Any

import numpy as np

from evac_pyomo.arrays import Bools
from evac_pyomo.instance.settings import PRACTICE_FACTOR, Weights
from evac_pyomo.planning.plan import Approach
from evac_pyomo.planning.sampler import OVERHEAD_KM
from evac_pyomo.policies.protocol import RISK_FACTORS
from evac_pyomo.report import words
from evac_pyomo.report.level_words import LevelWords
from evac_pyomo.report.page.headline import Headline
from evac_pyomo.report.policy_view import PolicyView
from evac_pyomo.tables.text import counted

CHANCES = ("water_chance", "wind_chance", "gale_chance")
MOST_NEWS, FAIR_CHANCE = 2, 0.1
MOVED = 0.05  # a chance that moves by less has hardly changed
WORTH_A_ROW = 0.01  # a county whose every chance is less is only counted


class PlanHeadline(Headline):
    def __init__(self, view: PolicyView) -> None:
        super().__init__(view)
        assert view.plan
        self.plan, self.region = view.plan, view.plan.counties.iloc[0]
        self.later_chances = view.plan.order_chances[:, 1:] * ~view.standing[:, None]

    @property
    def headline(self) -> str:
        if self.view.now.any():
            return super().headline
        if self.plan.decision.too_late.any():
            return "Too late to leave: take refuge"
        said = f"No {'new ' if self.view.standing.any() else ''}order now"
        levels = LevelWords(self.plan.decision)
        if planned := levels.next_planned(levels.rows):
            said += f": prepare one for {words.spoken(self.settings, planned[0].watch_hour)}"
        return said

    @property
    def lead(self) -> list[str]:
        view = self.view
        places = f", in {self._places(view.now)}" if self.has_long_list and not self.groups_now else ""
        said = (
            [f"That is {words.people(self.zones.people[view.now].sum())}{places}."] if view.now.any() else []
        )
        return said + LevelWords(self.plan.decision).refuge + self.other_orders

    @property
    def other_orders(self) -> list[str]:
        """Sentences on the orders that are not due yet, and on those already given."""
        view, chances = self.view, self.later_chances.sum(axis=1)
        standing = (
            [f"The orders already issued for {self._size(view.standing)} stand."]
            if view.standing.any()
            else []
        )
        if not chances.any():
            return [
                f"None of {self.plan.record.fitted_storms:,} simulated storms sets off a later order.",
                *standing,
            ]
        levels = LevelWords(self.plan.decision)
        return (levels.watch[:MOST_NEWS] or self._later_orders()) + standing

    def _later_orders(self) -> list[str]:
        """The first time by which some zone's order has a fair chance."""
        by_then = self.later_chances.cumsum(axis=1)
        is_fair = by_then >= min(FAIR_CHANCE, by_then.max())
        period = int(is_fair.any(axis=0).argmax())
        when, chances = words.when(self.settings, period + 2), by_then[:, period]
        if (is_certain := chances > 1 - 1e-9).any():
            return [
                f"At {when}, {self._size(is_certain)} in {self._places(is_certain)} "
                "go whatever the storm does."
            ]
        zones = is_fair[:, period]
        chance = words.chance(np.average(chances[zones], weights=self.zones.people[zones] + 1e-9))
        return [
            f"The next order may come by {when}, for {self._size(zones)} in {self._places(zones)}. "
            f"The chance is {chance}."
        ]

    @property
    def weighting(self) -> str:
        weights = self.settings.weights
        if not weights.travel_time:
            return "Time on the road has no weight."
        name = {"practice": "the practice weights", "dissertation": "the dissertation's weights"}[
            weights.preset
        ]
        is_named = weights == Weights(preset=weights.preset)
        meaning = {
            "practice": (
                "At these, counties get orders about as often and as early as from their own officials. "
                "They describe practice, and do not price a life."
            ),
            "dissertation": (
                "The practice weights, which match how often officials give orders, "
                f"count danger {PRACTICE_FACTOR:g} times as much."
            ),
        }[weights.preset]
        return (
            f"At {name if is_named else 'the weights given'}, "
            "taking one person out of danger at home is worth "
            f"{words.about(weights.home_risk / weights.travel_time)} person-hours of driving. "
            f"{meaning if is_named else ''}"
        )

    @property
    def weight_rows(self) -> list[dict[str, Any]]:
        factors = sorted((RISK_FACTORS | {"triggers": 1.0}).items(), key=lambda pair: pair[1])
        names = "A third of it", "As given", "Three times it"
        return [
            {"name": name, **self.plan.strategies.loc[key]}
            for name, (key, _) in zip(names, factors, strict=True)
        ]

    @property
    def county_rows(self) -> list[dict[str, Any]]:
        """The whole region, and then the counties most likely to be ordered out."""
        table = self.plan.counties
        rest = table[1:].sort_values(
            ["people_now", "people_ordered", "water_chance", "wind_chance"], ascending=False, kind="stable"
        )
        rest = rest[
            rest[["order_chance", "water_chance", "wind_chance", "gale_chance"]].max(axis=1) >= WORTH_A_ROW
        ]
        return table[:1].to_dict("records") + rest.to_dict("records")

    @property
    def changes(self) -> list[str]:
        """Sentences on what is new since the plan before."""
        if not (previous := self.plan.previous):
            return []
        was, now = (self.approach(approach) for approach in (previous.approach, self.plan.record.approach))
        said = [
            f"The last plan was made {counted(previous.hours_earlier, 'hour')} earlier.",
            f"The forecast now has the storm {now}. It had it {was}.",
        ]
        region = self.change_rows[0]
        for key, what in (("water_chance", "dangerous water"), ("wind_chance", "hurricane wind")):
            old, new = region[f"was_{key}"], region[key]
            way = "hardly changed," if not region[f"moved_{key}"] else "risen" if new > old else "fallen"
            said.append(
                f"The chance of {what} somewhere has {way} from {words.chance(old)} to {words.chance(new)}."
            )
        if previous.is_carried and self.view.standing.any():
            said.append(f"Its orders, for {self._crowd(self.view.standing)}, are taken to have been given.")
        new = self._crowd(self.view.now) if self.view.now.any() else "none"
        return [*said, f"New orders: {new}."]

    def _crowd(self, zones: Bools) -> str:
        return f"{words.about(round(self.zones.people[zones].sum()))} people in {self._places(zones)}"

    @property
    def change_rows(self) -> list[dict[str, Any]]:
        """For each county that both plans have, and in which either sees a danger."""
        assert self.plan.previous
        before = self.plan.previous.counties.set_index("county").add_prefix("was_")
        table = self.plan.counties.join(before, on="county", how="inner")
        for key in CHANCES:
            table[f"moved_{key}"] = (table[key] - table[f"was_{key}"]).abs() >= MOVED
        rest = table[1:].sort_values(
            ["people_now", "water_chance", "wind_chance"], ascending=False, kind="stable"
        )
        matters = rest[[*CHANCES, *(f"was_{key}" for key in CHANCES)]].max(axis=1) >= WORTH_A_ROW
        return table[:1].to_dict("records") + rest[matters].to_dict("records")

    def approach(self, approach: Approach) -> str:
        place = (
            "over the region"
            if approach.km <= OVERHEAD_KM
            else f"nearest, {words.distance(self.settings, approach.km)} off,"
        )
        when = words.spoken(self.settings, approach.hour)
        return f"{place} at {when}, with winds of {words.speed(self.settings, approach.wind_ms)}"

    def past_time(self, hour: float) -> str:
        return "–" if np.isnan(hour) else words.stamp(self.settings, hour)

    def deadline(self, hour: float) -> str:
        return "Passed" if hour < 0 else self.time(hour)

    def time(self, hour: float) -> str:
        return "–" if np.isnan(hour) else "Now" if hour <= 0 else words.stamp(self.settings, hour)

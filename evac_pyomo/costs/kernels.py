"""Who leaves, what the queues do and what each option costs, for many storms at a time.

Arrays put the zone last, so that the inner loops vectorise.
"""

from typing import NamedTuple

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.compiled import inner, kernel

ZERO, HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)
HOME_RISK, EXTERNALITY = 3, 4  # indices into `Scratch.marginal`


class People(NamedTuple):
    willing: Floats  # [group, zone] those who are at home and would ever leave
    keenness: Floats  # [group, 2] multiplies the odds of leaving unprompted, and of answering an order
    notice: Floats  # [group, period, zone] the pull of notices that are short of a mandatory order
    at_home: Floats  # [zone] everyone
    pull: Floats  # [row, period] an order's effect on the odds. Rows are the options, then standing orders
    unit: Ints  # [zone] -1 where there is nothing to decide
    lead: Ints  # [group, zone] the unit that it follows, which may be the zone's own; or -1
    row: Ints  # [group, zone] the row of `pull` for its standing order
    period_hours: np.float32
    spans: np.float32  # a period's length, over the hours that the odds refer to
    exposed_until_leaving: np.float32  # 1 or 0


class Weather(NamedTuple):
    """Every array is [storm, period, zone] unless it says otherwise."""

    unprompted: Floats  # odds of leaving
    ordered: Floats
    worst_so_far: Floats  # the running maximum of home risk
    on_the_way: Floats  # the highest travel risk along the zone's routes on empty roads
    is_open: Bools  # some road leads out
    return_hour: Floats  # [storm, zone]
    onward_hours: Floats  # [storm, period] beyond the exits, for the mean leaver
    # [storm, option, period, zone] drivers under a user's behaviour model; empty with the built-in one.
    tabulated: Floats


class Queues(NamedTuple):
    """Point queues, each serving a district at a fixed rate. A zone's delay is a weighted sum of backlogs."""

    free_hours: Floats  # [zone]
    district: Ints  # [level, zone]
    parent: Ints  # [district] the enclosing district, which has a lower number. District 0 holds all
    served: Ints  # [queue] the district
    capacity: Floats  # [queue] people a period
    carried: np.float32  # 1 if a backlog lasts into the next period, and 0 if delay depends on flow alone
    zone: Ints  # [term]
    queue: Ints  # [term]
    hours_per_person: Floats  # [term]
    risk_now: Floats  # [zone] the fitted coefficient of travel risk on `Weather.on_the_way`
    risk_later: Floats  # [zone] and on `Scratch.rise`


class Scratch(NamedTuple):
    """Every array is [period, zone] unless it says otherwise."""

    leaving: Floats
    hours: Floats
    rise: Floats  # of the risk on the way, while the trip lasts
    slope: Floats  # the derivative of `rise` by trip hours
    pull: Floats  # of the orders
    marginal: Floats  # [objective + 1, period, zone] of one more leaver; the last is the externality
    price: Floats  # [table, period, zone]
    cost: Floats  # [2, table, zone]
    demand: Floats  # [period, district]
    backlog: Floats  # [queue, period + 1]
    externality: Floats  # [queue, period] of one more person in its mean backlog
    transposed: Floats  # [zone, period]
    by_zone: Floats  # [4, zone]

    @classmethod
    def of(cls, periods: int, zones: int, queues: Queues, tables: int = 0) -> "Scratch":
        count, districts = len(queues.served), int(queues.district.max()) + 1
        padded = -(-periods // 8) * 8  # a multiple of the SIMD width
        shapes = [(periods, zones)] * 5 + [
            (EXTERNALITY + 1, periods, zones),
            (tables, periods, zones),
            (2, tables, zones),
            (periods, districts),
            (count, periods + 1),
            (count, padded),
            (zones, padded),
            (4, zones),
        ]
        return cls(*(np.zeros(shape, np.float32) for shape in shapes))


@kernel
def score_storms(
    people: People,
    weather: Weather,
    queues: Queues,
    storms: Ints,  # [row]
    choice: Ints,  # [row, unit]
    weights: Floats,  # [table, objective + 1] the last is on the externality
    on_others: Floats,  # [objective] the weights within the externality
    scratch: Scratch,
    objectives: Floats,  # [row, objective + 1] to fill; the last is the people who leave
    tables: Floats,  # [row, table, option, unit] to fill
) -> None:
    for row, storm in enumerate(storms):
        if weather.tabulated.shape[1]:
            _depart_as_tabulated(people, weather, storm, choice[row], scratch)
        else:
            _depart(people, weather, storm, choice[row], scratch)
        _queue(queues, scratch)
        _delay(queues, scratch)
        _risk_ahead(weather.on_the_way[storm], people.period_hours, scratch)
        _add_up(people, weather, queues, storm, scratch, objectives[row])
        if len(weights):
            _find_externality(queues, on_others, scratch)
            _price_leaving(people, weather, storm, weights, scratch, tables[row])
            if weather.tabulated.shape[1]:
                _add_tabulated_leavers(people, weather, storm, scratch, tables[row])
            else:
                _add_leavers(people, weather, storm, scratch, tables[row])


@kernel
def observe(queues: Queues, on_the_way: Floats, period_hours: np.float32, scratch: Scratch) -> None:
    """The backlogs and the rise in risk, given `scratch.leaving` and `scratch.hours`."""
    _queue(queues, scratch)
    _risk_ahead(on_the_way, period_hours, scratch)


@kernel
def highest_on_routes(risk: Floats, zone: Ints, onward: Ints, highest: Floats) -> None:
    """`highest[stop, period]` of `risk[zone, period]` from each stop on. `onward` stops come first."""
    for stop in range(len(zone)):
        for period in range(risk.shape[1]):
            ahead = highest[onward[stop], period] if onward[stop] >= 0 else ZERO
            highest[stop, period] = max(risk[zone[stop], period], ahead)


@inner
def _staying(odds: np.float32, spans: np.float32) -> np.float32:
    return ONE / (ONE + odds) if spans == ONE else (ONE + odds) ** -spans


@inner
def _depart(people: People, weather: Weather, storm: int, schedule: Ints, scratch: Scratch) -> None:
    leaving, home, pull = scratch.leaving, scratch.by_zone[0], scratch.pull
    periods, zones = leaving.shape
    leaving[:] = ZERO
    for group in range(len(people.willing)):
        wariness, keenness = people.keenness[group, 0], people.keenness[group, 1]
        for zone in range(zones):
            home[zone], unit, lead = people.willing[group, zone], people.unit[zone], people.lead[group, zone]
            if lead < 0:
                row = people.row[group, zone]
            else:
                row = schedule[lead] if unit < 0 else min(schedule[lead], schedule[unit])
            for period in range(periods):
                pull[period, zone] = people.pull[row, period]
        for period in range(periods):
            unprompted, ordered = weather.unprompted[storm, period], weather.ordered[storm, period]
            notice = people.notice[group, period]
            for zone in range(zones):
                odds = wariness * unprompted[zone] + keenness * ordered[zone] * max(
                    pull[period, zone], notice[zone]
                )
                staying = home[zone] * _staying(odds, people.spans)
                leaving[period, zone] += (home[zone] - staying) * np.float32(
                    weather.is_open[storm, period, zone]
                )
                home[zone] = staying


@inner
def _depart_as_tabulated(
    people: People, weather: Weather, storm: int, schedule: Ints, scratch: Scratch
) -> None:
    tabulated, is_open = weather.tabulated[storm], weather.is_open[storm]
    for zone, unit in enumerate(people.unit):
        option = len(tabulated) - 1 if unit < 0 else schedule[unit]
        for period in range(len(is_open)):
            scratch.leaving[period, zone] = tabulated[option, period, zone] * np.float32(
                is_open[period, zone]
            )


@inner
def _add_tabulated_leavers(
    people: People, weather: Weather, storm: int, scratch: Scratch, tables: Floats
) -> None:
    for option, leaving in enumerate(weather.tabulated[storm]):
        for table, price in enumerate(scratch.price):
            for zone, unit in enumerate(people.unit):
                for period in range(len(price) if unit >= 0 else 0):
                    tables[table, option, unit] += leaving[period, zone] * price[period, zone]


@inner
def _queue(queues: Queues, scratch: Scratch) -> None:
    leaving, demand, backlog, finest = scratch.leaving, scratch.demand, scratch.backlog, queues.district[-1]
    periods, zones = leaving.shape
    demand[:] = ZERO
    for period in range(periods):
        period_demand = demand[period]
        for zone in range(zones):
            period_demand[np.uint64(finest[zone])] += leaving[period, zone]
        for district in range(len(period_demand) - 1, 0, -1):
            period_demand[np.uint64(queues.parent[district])] += period_demand[district]
    for period in range(periods):
        for queue, district in enumerate(queues.served):
            excess = demand[period, np.uint64(district)] - queues.capacity[queue]
            backlog[queue, period + 1] = max(queues.carried * backlog[queue, period] + excess, ZERO)


@inner
def _delay(queues: Queues, scratch: Scratch) -> None:
    hours, backlog, mean, by_zone = scratch.hours, scratch.backlog, scratch.externality, scratch.transposed
    periods, zones = hours.shape
    for queue in range(len(backlog)):
        for period in range(periods):
            mean[queue, period] = HALF * (
                queues.carried * backlog[queue, period] + backlog[queue, period + 1]
            )
    by_zone[:] = ZERO
    for term, zone in enumerate(queues.zone):
        _add_times(by_zone[zone], mean[queues.queue[term]], queues.hours_per_person[term])
    for period in range(periods):
        for zone in range(zones):
            hours[period, zone] = queues.free_hours[zone] + by_zone[zone, period]


@inner
def _add_times(total: Floats, series: Floats, factor: np.float32) -> None:
    for period in range(len(total)):
        total[period] += factor * series[period]


@inner
def _risk_ahead(on_the_way: Floats, period_hours: np.float32, scratch: Scratch) -> None:
    """Fill `rise` and `slope`. Departures are uniform in a period, so a share still drive in later ones."""
    periods, zones = on_the_way.shape
    highest = scratch.by_zone[0]
    for period in range(periods):
        hours, rise, slope, longest = scratch.hours[period], scratch.rise[period], scratch.slope[period], ZERO
        for zone in range(zones):
            highest[zone], rise[zone], slope[zone] = on_the_way[period, zone], ZERO, ZERO
            longest = max(longest, hours[zone])
        for lag in range(min(int(longest / period_hours) + 1, periods - period - 1)):
            later = on_the_way[period + lag + 1]
            for zone in range(zones):
                driving = hours[zone] / period_hours - np.float32(lag)
                step = max(later[zone] - highest[zone], ZERO)
                highest[zone] += step
                rise[zone] += step * min(max(driving, ZERO), ONE)
                slope[zone] += step / period_hours if ZERO <= driving < ONE else ZERO


@inner
def _add_up(
    people: People,
    weather: Weather,
    queues: Queues,
    storm: int,
    scratch: Scratch,
    objectives: Floats,
) -> None:
    """Sum the objectives, and fill `scratch.marginal` with what one more leaver would add to each."""
    worst, return_hour = weather.worst_so_far[storm], weather.return_hour[storm]
    periods, zones = worst.shape
    objectives[:] = 0
    for zone in range(zones):
        objectives[3] += people.at_home[zone] * worst[periods - 1, zone]
    for period in range(periods):
        midpoint = (np.float32(period) + HALF) * people.period_hours
        borne, before = people.exposed_until_leaving * np.float32(period > 0), worst[max(period - 1, 0)]
        onward = weather.onward_hours[storm, period]
        all_hours = all_risk = all_away = all_avoided = all_leaving = ZERO
        for zone in range(zones):
            leaving, hours = scratch.leaving[period, zone], scratch.hours[period, zone] + onward
            risk = queues.risk_now[zone] * weather.on_the_way[storm, period, zone]
            risk = min(risk + queues.risk_later[zone] * scratch.rise[period, zone], ONE)
            away = max(return_hour[zone] - midpoint, ZERO)
            avoided = worst[periods - 1, zone] - borne * before[zone]
            scratch.marginal[0, period, zone], scratch.marginal[1, period, zone] = hours, risk
            scratch.marginal[2, period, zone], scratch.marginal[3, period, zone] = away, -avoided
            all_hours += leaving * hours
            all_risk += leaving * risk
            all_away += leaving * away
            all_avoided += leaving * avoided
            all_leaving += leaving
        for place, total in enumerate((all_hours, all_risk, all_away, -all_avoided, all_leaving)):
            objectives[place] += total


@inner
def _find_externality(queues: Queues, weights: Floats, scratch: Scratch) -> None:
    """One more person lengthens a backlog until it clears, adding time and risk for all those behind."""
    externality, by_district, by_zone = scratch.externality, scratch.demand, scratch.transposed
    periods, zones = scratch.leaving.shape
    externality[:] = ZERO
    by_district[:] = ZERO
    for period in range(periods):
        for zone in range(zones):
            hourly = weights[0] + weights[1] * queues.risk_later[zone] * scratch.slope[period, zone]
            by_zone[zone, period] = scratch.leaving[period, zone] * hourly
    for term, zone in enumerate(queues.zone):
        _add_times(externality[queues.queue[term]], by_zone[zone], HALF * queues.hours_per_person[term])
    for queue, district in enumerate(queues.served):
        later = ZERO
        for period in range(periods - 1, -1, -1):
            price = (
                externality[queue, period] + queues.carried * later
                if scratch.backlog[queue, period + 1] > 0
                else ZERO
            )
            by_district[period, district] += price
            later = price + externality[queue, period]
    finest = queues.district[-1]
    for period in range(periods):
        district_price = by_district[period]
        for district in range(1, len(district_price)):
            district_price[district] += district_price[np.uint64(queues.parent[district])]
        for zone in range(zones):
            scratch.marginal[EXTERNALITY, period, zone] = district_price[np.uint64(finest[zone])]


@inner
def _price_leaving(
    people: People, weather: Weather, storm: int, weights: Floats, scratch: Scratch, tables: Floats
) -> None:
    """Fill `scratch.price`, a leaver's weighted marginal cost. Start each table at the cost if all stay."""
    is_open, worst = weather.is_open[storm], weather.worst_so_far[storm, -1]
    scratch.price[:], tables[:] = ZERO, ZERO
    for table, price in enumerate(scratch.price):
        for period in range(len(price)):
            for part, weight in enumerate(weights[table]):
                if weight:
                    _add_times(price[period], scratch.marginal[part, period], weight)
            for zone in range(len(worst)):
                price[period, zone] *= np.float32(is_open[period, zone])
        for zone, unit in enumerate(people.unit):
            staying = weights[table, HOME_RISK] * people.at_home[zone] * worst[zone]
            for option in range(tables.shape[1] if unit >= 0 and staying else 0):
                tables[table, option, unit] += staying


@inner
def _add_leavers(people: People, weather: Weather, storm: int, scratch: Scratch, tables: Floats) -> None:
    """Add each option's leavers. Periods before its order are as with no order, so they are priced once."""
    unordered = scratch.by_zone[0]
    home = scratch.by_zone[1]
    cost_so_far = scratch.cost[0]
    cost = scratch.cost[1]
    none = tables.shape[1] - 1
    for group, lead in enumerate(people.lead):
        for zone in range(len(lead)):
            unordered[zone] = people.willing[group, zone]
        cost_so_far[:] = ZERO
        for option in range(none + 1):
            for zone in range(len(lead)):
                home[zone] = unordered[zone]
            cost[:] = ZERO
            for period in range(option, len(scratch.leaving)):
                _leave(
                    people, weather, storm, group, period, people.pull[option, period], home, scratch, cost
                )
            for table in range(len(tables)):
                for zone, unit in enumerate(lead):
                    if unit >= 0:
                        tables[table, option, unit] += cost_so_far[table, zone] + cost[table, zone]
            if option < none:
                _leave(people, weather, storm, group, option, ZERO, unordered, scratch, cost_so_far)


@inner
def _leave(
    people: People,
    weather: Weather,
    storm: int,
    group: int,
    period: int,
    pull: np.float32,
    home: Floats,
    scratch: Scratch,
    cost: Floats,
) -> None:
    """Take one period's leavers from `home[zone]`, and add what they cost to `cost[table, zone]`."""
    wariness, keenness, leaving = people.keenness[group, 0], people.keenness[group, 1], scratch.by_zone[2]
    unprompted, ordered = weather.unprompted[storm, period], weather.ordered[storm, period]
    notice = people.notice[group, period]
    for zone in range(len(home)):
        odds = wariness * unprompted[zone] + keenness * ordered[zone] * max(pull, notice[zone])
        staying = home[zone] * _staying(odds, people.spans)
        leaving[zone], home[zone] = home[zone] - staying, staying
    for table in range(len(cost)):
        total, price = cost[table], scratch.price[table, period]
        for zone in range(len(home)):
            total[zone] += leaving[zone] * price[zone]

"""Settings for shelters, and for those who cannot drive themselves."""

from evac_pyomo.tables.section import Section, setting


class Shelters(Section):
    enforce_capacity: bool = setting(
        False, "Whether a full shelter sends people on", "published", "Yi (2016), chapter 6"
    )


class Buses(Section):
    fleet: int | None = setting(
        None, "Buses for all zones; without this, everyone has a car", "assumed", ge=0, le=10**6
    )
    seats: float = setting(45.0, "People in a bus", "assumed", gt=0)
    round_trip_hours: float = setting(6.0, "To load, drive out and come back", "assumed", gt=0)
    carless_share: float = setting(0.08, "Of the residents, in a zone that gives none", "assumed", ge=0, le=1)


class Ambulances(Section):
    fleet: int | None = setting(
        None, "Ambulances for all facilities; by default enough", "assumed", ge=0, le=10**6
    )
    seats: float = setting(2.0, "Patients in an ambulance", "assumed", gt=0)
    round_trip_hours: float = setting(4.0, "To load, drive out and come back", "assumed", gt=0)


class Hospitals(Section):
    lead_hours: float = setting(18.0, "From the order until the first patient leaves", "assumed", ge=0)
    patients_per_hour: float = setting(8.0, "The most that one can send off", "assumed", gt=0)
    move_risk: float = setting(
        0.15, "Share of patients whom the move itself endangers", "assumed", ge=0, le=1
    )


class NursingHomes(Section):
    lead_hours: float = setting(12.0, "From the order until the first resident leaves", "assumed", ge=0)
    patients_per_hour: float = setting(12.0, "The most that one can send off", "assumed", gt=0)
    move_risk: float = setting(
        0.1, "Share of residents whom the move itself endangers", "assumed", ge=0, le=1
    )

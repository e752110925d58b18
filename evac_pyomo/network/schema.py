"""The columns of the GMNS tables, and of a table of trips."""

from functools import partial

from evac_pyomo.tables.columns import Column

optional = partial(Column, required=False)
NAME = optional("name", "text", "Shown in reports")

NODES = (
    Column("node_id", "id", "Unique"),
    Column(
        "x_coord",
        "number",
        "Longitude; for `assign` also projected or blank",
        blank=True,
        aliases=("lon", "longitude", "x"),
    ),
    Column("y_coord", "number", "Latitude; likewise", blank=True, aliases=("lat", "latitude", "y")),
    optional("node_type", "text", "Trips may start or end at a `centroid`, but not pass through it"),
    optional("zone_id", "id", "For `assign`, where trips are given by zone"),
)
LINKS = (
    Column("link_id", "id", "Unique"),
    Column("from_node_id", "id", "The node it leaves"),
    Column("to_node_id", "id", "The node it enters"),
    optional("directed", "boolean", "False is a two-way road, with its lanes each way", default=1),
    optional("length", "number", "In config.csv's unit; blank is the straight line", least=0),
    optional("free_speed", "number", "In config.csv's unit; needed without a free-flow time", least=0),
    optional("lanes", "number", "In the direction of travel; 0 is closed", default=1, least=0),
    Column(
        "capacity",
        "number",
        "Of each lane; a connector that takes no time needs none",
        "vehicles/h",
        blank=True,
        least=0,
    ),
    NAME,
    optional(
        "allowed_uses",
        "text",
        "Cars need it blank, or listing `auto`, `car`, `sov` or `all`",
        aliases=("allowed_use",),
    ),
    optional(
        "vdf_alpha", "number", "BPR α", default=0.15, least=0, aliases=("vdf_alpha1", "bpr_alpha", "alpha")
    ),
    optional(
        "vdf_beta", "number", "BPR β", default=4, least=0, most=50, aliases=("vdf_beta1", "bpr_beta", "beta")
    ),
    optional(
        "vdf_fftt",
        "number",
        "Free-flow time, in place of length over speed",
        "min",
        least=0,
        aliases=("vdf_fftt1",),
    ),
    optional(
        "free_hours", "number", "Free-flow time where `free_speed` is blank, or agrees with it", "h", least=0
    ),
    optional("toll", "number", "Counts only under `assign --toll-weight`", default=0, least=0),
    optional("toll_hours", "number", "A cost that steers routes but takes no time", "h", default=0, least=0),
    optional(
        "closing_wind_ms", "number", "It closes in more wind than this, as a ferry does", "m/s", least=0
    ),
    optional("dir_flag", "text", "Describes the link's shape only; never makes it two-way"),
)
CONFIG = (
    optional("long_length", "text", "The unit of `length`: km, m, mile or foot"),
    optional("speed", "text", "The unit of `free_speed`: kph, mph, m/s or knot"),
    optional("crs", "text", "For `assign`; blank is judged from the coordinates"),
    optional("short_length", "text", "Only helps to settle a wrong `long_length`"),
)
USE_GROUPS = (
    Column("use_group", "text", "A name that `allowed_uses` may list"),
    Column("uses", "text", "What it stands for, separated by commas"),
)

TRIPS = (
    Column("origin", "id", "A node, or else a `zone_id` of node.csv", aliases=(
        "o_node_id", "from_node_id", "origin_node_id", "o_zone_id", "from_zone_id", "origin_zone_id",
        "orig_taz", "o_taz", "origin_id", "origin_zone", "orig", "from", "o",
    )),
    Column("destination", "id", "Likewise", aliases=(
        "d_node_id", "to_node_id", "destination_node_id", "d_zone_id", "to_zone_id", "destination_zone_id",
        "dest_taz", "d_taz", "destination_id", "destination_zone", "dest", "to", "d",
    )),
    Column("volume", "number", "Repeated pairs add up", "vehicles/h", least=0, aliases=(
        "vehicles_per_hour", "trips", "total", "demand", "flow", "vehicles",
    )),
)  # fmt: skip

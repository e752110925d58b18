// The first screen's map: who is ordered out now, and who may be later.

function startOverview() {
  const { now, standing, chance: chances } = data.zones;
  const MEANINGS = {
    new: "Order now",
    earlier: "Already issued",
    "new refuge": "Too late: take refuge",
    "possible likely": "Order likely",
    possible: "Order possible",
  };
  const marks = allZones.map((zone) => {
    if (now[zone]) return "new";
    if (standing[zone]) return "earlier";
    if (data.zones.tooLate[zone]) return "new refuge";
    if (chances[zone] >= 0.5) return "possible likely";
    return orderTimes(zone).length ? "possible" : "";
  });
  const map = makeMap(byId("overview"), {
    label: "Map of the zones to order now and later",
    shelters: false,
  });
  const TINTS = { new: "#f3c5a3", earlier: "#fae3b8", "new refuge": "#dcc6e0" };
  allZones.forEach(
    (zone) => (map.areas[zone].style.fill = (data.map.outlined[zone] && TINTS[marks[zone]]) || ""),
  );
  map.tracks.forEach(
    (track) => (track.style.strokeOpacity = Math.min(0.4, 1.3 / Math.sqrt(map.tracks.length))),
  );
  map.mark(marks);
  watch(["ringed"], map.update);
  const used = Object.entries(MEANINGS).filter(([name]) => marks.includes(name));
  fill(
    byId("overview-legend"),
    used.map(([name, text]) => legendItem("dot", `dot ${name}`, text)),
    commonLegend(false),
  );
}

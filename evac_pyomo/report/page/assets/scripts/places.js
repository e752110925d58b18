// Finding a town, a county or a zone by what a person would type, and saying what is advised there.

function plainly(text) {
  const SHORT = { ft: "fort", st: "saint", ste: "saint", mt: "mount", pt: "port", bch: "beach" };
  const IDLE = ["county", "co", "parish", "city", "town", "of", "the"];
  const parts = text.normalize("NFD").replace(/[\p{M}'’]/gu, "").toLowerCase().split(/[^\p{L}\p{N}]+/u);
  const all = parts.filter(Boolean).map((part) => (Object.hasOwn(SHORT, part) ? SHORT[part] : part));
  const telling = all.filter((part) => !IDLE.includes(part));
  return (telling.length ? telling : all).join(" ");
}

const places = (() => {
  const { towns, counties, groups, names, ids } = data.zones;
  const kinds = [
    ["town", (zone) => towns[zone]?.split("; ") ?? []],
    ["county", (zone) => [counties[zone]]],
    ["group", (zone) => [groups[zone]]],
    ["zone", (zone) => [...new Set([names[zone], ids[zone]])]],
  ];
  return kinds.flatMap(([kind, namesOf]) => {
    const found = new Map();
    for (const zone of allZones) {
      for (const name of namesOf(zone).filter(Boolean)) {
        if (!found.has(name)) found.set(name, { kind, name, key: plainly(name), zones: [] });
        found.get(name).zones.push(zone);
      }
    }
    return [...found.values()];
  });
})();

const peopleIn = (zones) => zones.reduce((sum, zone) => sum + data.zones.people[zone], 0);

// Those that match, the best first.
function findPlaces(text) {
  const key = plainly(text),
    terms = key.split(" ");
  const isCounty = /\b(county|parish)\b/i.test(text);
  const rank = (place) => (place.key !== key) * 4 + (place.kind === "zone") * 2 + (isCounty && place.kind !== "county");
  const matches = (place) => terms.every((term) => ` ${place.key}`.includes(` ${term}`));
  return (key ? places.filter(matches) : []).sort((one, other) => rank(one) - rank(other));
}

// For a name that matches none: those that share most pairs of letters with it.
function hintFor(text) {
  const pairs = (key) => new Set(range(key.length + 1).map((at) => ` ${key} `.slice(at, at + 2)));
  const wanted = pairs(plainly(text));
  const likeness = ({ key }) => [...pairs(key)].filter((pair) => wanted.has(pair)).length / Math.max(wanted.size, key.length + 1);
  const named = places.filter((place) => place.kind !== "zone" || !data.zones.towns.length);
  const near = named.filter((place) => likeness(place) >= 0.5).sort((one, other) => likeness(other) - likeness(one));
  const guess = near.length ? `Did you mean ${near[0].name}?` : "Try a larger town nearby, or choose the place on the map.";
  return `No place here is called “${text.trim()}”. ${guess}`;
}

// Its people, by what is advised for them.
function placeCard({ name, zones }) {
  const parts = data.verdicts
    .map((verdict, index) => ({ ...verdict, people: peopleIn(zones.filter((zone) => data.zones.verdicts[zone] === index)) }))
    .filter((_, index) => zones.some((zone) => data.zones.verdicts[zone] === index));
  const part = (verdict) =>
    html(
      "li",
      { class: verdict.mark },
      html("b", {}, verdict.order),
      `: ${people(verdict.people)}${verdict.name && ` in ${verdict.name}`}. `,
      html("span", { class: "muted" }, verdict.why),
    );
  return [
    html("h3", {}, name),
    html("p", { class: "muted" }, `${people(peopleIn(zones))}${zones.length > 1 ? ` in the ${zones.length} areas that hold it` : ""}.`),
    html("ul", { class: "verdicts" }, parts.map(part)),
  ];
}

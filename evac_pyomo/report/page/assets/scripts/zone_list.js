// The list of zones, and its search box.

function startZoneList() {
  const MOST_MATCHES = 200;
  const { ids, names, towns, counties, groups, now, standing } = data.zones;
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const texts = allZones.map((zone) =>
    plain([names[zone], towns[zone], counties[zone], groups[zone], ids[zone]].join(" ")),
  );
  const earliest = allZones.map((zone) => orderTimes(zone)[0]?.[0] ?? data.noOrder);
  const ranked = [...allZones].sort(
    (one, other) =>
      data.zones.chance[other] - data.zones.chance[one] ||
      earliest[one] - earliest[other] ||
      data.zones.threatened[other] - data.zones.threatened[one] ||
      data.zones.people[other] - data.zones.people[one],
  );
  const ordered = ranked.filter((zone) => earliest[zone] !== data.noOrder);
  const search = byId("zone-search"),
    body = byId("zone-rows");

  function row(zone) {
    const later = data.zones.tooLate[zone] ? "Take refuge" : (stamp(earliest[zone]) ?? "–");
    const time = standing[zone] ? "Issued" : now[zone] ? "Now" : later;
    return html(
      "tr",
      { "data-row": zone },
      html(
        "th",
        {},
        html("button", { type: "button", class: "plain", click: () => showZone(zone) }, names[zone]),
        " ",
        html("span", { class: "muted" }, counties[zone]),
      ),
      html("td", { class: "n" }, whole(data.zones.people[zone])),
      html("td", { class: "n" }, chance(data.zones.chance[zone])),
      html("td", { class: "time" }, time),
    );
  }

  function highlight() {
    for (const own of body.rows) own.classList.toggle("chosen", Number(own.dataset.row) === state.zone);
  }

  function list() {
    const query = plain(search.value.trim()),
      terms = query.split(/\s+/);
    const found = ranked.filter((zone) => terms.every((term) => texts[zone].includes(term)));
    const isExact = (zone) => Number([names[zone], ids[zone]].some((own) => plain(own) === query));
    found.sort((one, other) => isExact(other) - isExact(one));
    const shown = query ? found.slice(0, MOST_MATCHES) : ordered.length ? ordered : ranked.slice(0, 10);
    fill(body, shown.map(row));
    fill(
      byId("zone-count"),
      query
        ? `${counted(found.length, "zone")} found${found.length > shown.length ? `; these are the first ${shown.length}` : ""}.`
        : `${whole(ordered.length)} of ${counted(allZones.length, "zone")} can get an order in some ${data.plan ? "storm" : "scenario"}.`,
    );
    if (shown.length) choose({ zone: shown[0], ringed: query ? shown[0] : null });
    highlight();
  }

  search.addEventListener("input", list);
  list();
  watch(["zone"], highlight);
}

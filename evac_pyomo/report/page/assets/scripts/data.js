// The result, as report/page/payload.py wrote it. Periods count from 1; scenarios and zones from 0.

const allScenarios = data.scenarios.byIntensity;
const arrays = {};

async function unpackArrays() {
  for (const [name, text] of Object.entries(data.packed)) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    const buffer = await new Response(stream).arrayBuffer();
    arrays[name] = name === "orders" ? new Int32Array(buffer) : new Uint8Array(buffer);
  }
}

const orderPeriod = (scenario, zone) => arrays.orders[scenario * allZones.length + zone];

function hazardClass(layer, scenario, zone, period) {
  return arrays[layer][(scenario * allZones.length + zone) * data.time.periods + period - 1];
}

function loadClass(scenario, link, period) {
  return arrays.load[(scenario * data.map.busyLinks.length + link) * data.time.periods + period - 1];
}

function branchAt(scenario, period) {
  return data.branches.find(
    (branch) => branch.first <= period && period <= branch.last && branch.members.includes(scenario),
  );
}

// A zone's order periods, earliest first, each with its probability.
function orderTimes(zone) {
  if (data.plan && !data.zones.standing[zone]) return data.plan.times[zone];
  const times = new Map();
  for (const scenario of allScenarios) {
    const period = orderPeriod(scenario, zone);
    if (period !== data.noOrder)
      times.set(period, (times.get(period) ?? 0) + data.scenarios.probability[scenario]);
  }
  return [...times].sort(([first], [second]) => first - second);
}

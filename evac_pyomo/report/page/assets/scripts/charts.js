// Departures, convergence and the risk curves.

function startDepartures() {
  const select = byId("departures-of");
  fill(select, html("option", { value: "" }, "The mean of all scenarios"), scenarioOptions());
  const mean = (rows) =>
    rows[0].map((_, period) =>
      rows.reduce((sum, row, member) => sum + row[period] * data.scenarios.probability[member], 0),
    );
  const shown = (rows) => (select.value ? rows[Number(select.value)] : mean(rows));
  const policies = [{ key: "policy", name: "This policy", gone: data.gone }, ...data.baselines];

  function chart(id, isExtra) {
    const container = byId(id),
      label = container.previousElementSibling.textContent;
    return drawAtWidth(container, (width) => {
      const unprompted = shown(policies.find((policy) => policy.key === "no_orders").gone);
      const curve = (values) =>
        values.map((value, period) => [
          period * data.time.periodHours,
          value - (isExtra ? unprompted[period] : 0),
        ]);
      const series = [
        ...(isExtra ? [] : data.gone.map((row) => ({ points: curve(row), style: "faint" }))),
        ...policies.map(({ key, gone }) => ({ points: curve(shown(gone)), style: key })),
      ];
      lineChart(container, width, { series, label, xTicks: data.time.marks, height: 270, isWhole: true });
    });
  }

  const redraws = [chart("departures", false), chart("extra-departures", true)];
  function caption() {
    const subject = select.value
      ? `scenario ${data.scenarios.ids[select.value]}`
      : "the mean of all scenarios";
    fill(
      byId("departures-caption"),
      html(
        "div",
        { class: "legend" },
        policies.map(({ key, name }) => legendItem("line", `series ${key}`, name)),
      ),
      `The lines are for ${subject}. The faint ones are this policy in each scenario.`,
    );
  }
  select.addEventListener("change", () => [...redraws, caption].forEach((update) => update()));
  caption();
}

function startConvergence() {
  for (const measure of data.history.length ? ["distance", "violations"] : []) {
    const points = data.history.map((iteration, index) => [index + 1, iteration[measure]]);
    const options = {
      series: [{ points, style: "policy", dotted: true }],
      xTitle: "Iteration",
      xFrom: 1,
      yText: about,
    };
    const container = byId(measure),
      label = container.previousElementSibling.textContent;
    drawAtWidth(container, (width) =>
      lineChart(container, width, { ...options, label, isWhole: measure === "violations" }),
    );
  }
}

function startRiskCurves() {
  const HAZARDS = [
    ["risk-wind", "wind_ms", "Wind", data.units.speed],
    ["risk-flood", "flood_m", "Flood depth", data.units.depth],
  ];
  for (const [id, hazard, title, [each, unit]] of HAZARDS) {
    const xTitle = `${title}, ${unit}`;
    const end = 1.1 * Math.max(data.risk.home[hazard].at(-1)[0], data.risk.travel[hazard].at(-1)[0]) / each || 1;
    const series = [
      ["home", "At home"],
      ["travel", "On the road"],
    ].map(([style, name]) => {
      const points = data.risk[style][hazard].map(([x, share]) => [x / each, share]);
      return { style, name, points: [[0, points[0][1]], ...points, [end, points.at(-1)[1]]] };
    });
    const options = {
      series,
      xTitle,
      label: `Share in danger against ${xTitle}`,
      yText: (share) => `${about(100 * share)}%`,
    };
    drawAtWidth(byId(id), (width) => lineChart(byId(id), width, options));
  }
}

// A line chart whose axes take in zero, unless `xFrom` says otherwise.

// The least of 1, 2 or 5 times a power of ten that is at least `least`.
function roundTicks(least, most, isWhole) {
  const step = Math.max(roundStep((most - least || 1) / 7), isWhole ? 1 : 0);
  const first = Math.floor(least / step + 0.02),
    last = Math.max(Math.ceil(most / step - 1e-9), first + 1);
  return range(last - first + 1, first).map((index) => index * step);
}

// Every nth of some evenly spaced [pixel, text] ticks, so that their texts do not touch.
function thinned(ticks) {
  if (ticks.length < 2) return ticks;
  const needed = 7 * Math.max(...ticks.map(([, text]) => text.length)) + 8;
  const every = Math.ceil(needed / (ticks[1][0] - ticks[0][0]));
  return ticks.filter((_, index) => index % every === 0);
}

// Each series is { points, style, name, dotted }; those with a name are in the legend.
function lineChart(container, width, options) {
  const { series, label, xTitle, xFrom = 0, height = 200, yText = compact, isWhole = false } = options;
  const extreme = (pick, axis) =>
    series.flatMap((line) => line.points).reduce((end, point) => pick(end, point[axis]), 0);
  const xTo = Math.max(extreme(Math.max, 0), xFrom + 1e-9);
  const yTicks = roundTicks(extreme(Math.min, 1), extreme(Math.max, 1), isWhole);
  const box = { left: 46, right: width - 22, top: 10, bottom: height - (xTitle ? 40 : 24) };
  const x = (value) => box.left + ((box.right - box.left) * (value - xFrom)) / (xTo - xFrom);
  const y = (value) =>
    box.bottom - ((box.bottom - box.top) * (value - yTicks[0])) / (yTicks.at(-1) - yTicks[0]);
  const xTicks = options.xTicks ?? roundTicks(0, xTo, xFrom > 0).map((value) => [value, about(value)]);
  const inside = xTicks.filter(([value]) => value >= xFrom && value <= xTo * (1 + 1e-9));
  fill(
    container,
    drawing(
      width,
      height,
      label,
      yTicks.map((value) => [
        svg("line", { x1: box.left, x2: box.right, y1: y(value), y2: y(value), class: "grid" }),
        svg("text", { x: box.left - 7, y: y(value) + 4, "text-anchor": "end" }, yText(value)),
      ]),
      thinned(inside.map(([value, text]) => [x(value), text])).map(([at, text]) => [
        svg("line", { x1: at, x2: at, y1: box.bottom, y2: box.bottom + 4, stroke: "#b6c0c9" }),
        svg("text", { x: at, y: box.bottom + 17, "text-anchor": "middle" }, text),
      ]),
      xTitle &&
        svg("text", { x: (box.left + box.right) / 2, y: height - 5, "text-anchor": "middle" }, xTitle),
      series.map(({ points, style, dotted }) => [
        svg("polyline", {
          points: points.map(([a, b]) => `${x(a).toFixed(1)},${y(b).toFixed(1)}`).join(" "),
          class: `series ${style}`,
        }),
        dotted &&
          points.map(([a, b]) =>
            svg("circle", { cx: x(a), cy: y(b), r: 3.5, class: "point" }, svg("title", {}, about(b))),
          ),
      ]),
    ),
    html(
      "div",
      { class: "legend" },
      series.filter((line) => line.name).map((line) => legendItem("line", `series ${line.style}`, line.name)),
    ),
  );
}

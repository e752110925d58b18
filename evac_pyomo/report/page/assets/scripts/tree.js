// The policy tree: time runs to the right, and each last branch ends in a row of totals.

function startTree() {
  const TOP = 44,
    LEFT = 22,
    LEAST_WIDTH = 700,
    MOST_ROWS = 30,
    CROWDED_HEIGHT = 380;
  const COLUMNS = [
    ["Chance", 150],
    ["Zones", 196],
    ["Ordered", 258],
    ["Gone", 322],
  ];
  const { branches, time } = data,
    container = byId("tree");
  const leaves = branches.filter((branch) => !branch.children.length);
  // In a crowded tree only orders have points, and only the chosen branch has totals.
  const isCrowded = leaves.length > MOST_ROWS;
  const rowHeight = isCrowded ? CROWDED_HEIGHT / leaves.length : leaves.length > 10 ? 22 : 30;
  const parents = new Map(
    branches.flatMap((parent) => parent.children.map((child) => [branches[child], parent])),
  );
  const lived = branches.filter((branch) => branch.last >= branch.first);
  const y = (branch) => TOP + rowHeight * (branch.row + 0.5);
  const cursor = svg("circle", { r: 8, class: "cursor" }),
    rows = svg("g");
  let x, right, limbs;

  function limb(branch) {
    const parent = parents.get(branch),
      start = x(branch.first),
      bend = (x(branch.first - 1) + start) / 2;
    const joint = parent?.last
      ? `M${x(parent.last)} ${y(parent)}C${bend} ${y(parent)} ${bend} ${y(branch)} ${start} ${y(branch)}`
      : `M${start} ${y(branch)}`;
    return svg("path", { d: `${joint}H${x(branch.last)}`, class: "limb" });
  }

  function nodeTitle(branch, step) {
    return (
      `${stamp(branch.first + step)}, chance ${chance(branch.probability)}: ${counted(branch.zones[step], "zone")} ` +
      `and ${people(branch.ordered[step])} ordered, about ${about(branch.gone[step])} gone`
    );
  }

  function nodes(branch) {
    let labelled = -Infinity;
    return branch.added.map((added, step) => {
      if (!added && isCrowded) return null;
      const period = branch.first + step,
        cx = x(period),
        cy = y(branch);
      const hasRoom = added && !isCrowded && cx - labelled > 7 * `+${added}`.length;
      if (hasRoom) labelled = cx;
      const attributes = {
        cx,
        cy,
        r: added && !isCrowded ? 4.5 : 2.5,
        class: added ? "node orders" : "node",
      };
      return [
        svg(
          "circle",
          { ...attributes, "data-node": `${branches.indexOf(branch)}:${period}` },
          svg("title", {}, nodeTitle(branch, step)),
        ),
        hasRoom && svg("text", { x: cx, y: cy - 7, class: "added" }, `+${added}`),
      ];
    });
  }

  function totals(branch) {
    const names = branch.members.map((member) => data.scenarios.ids[member]);
    const name =
      names.length > 1 ? counted(names.length, "scenario") : names[0].replace(/^(.{13}).{2,}/su, "$1…");
    const values = [
      chance(branch.probability),
      whole(branch.zones.at(-1)),
      whole(branch.ordered.at(-1)),
      about(branch.gone.at(-1)),
    ];
    return [
      svg("text", { x: right + 16, y: y(branch) + 4 }, name, svg("title", {}, names.join(", "))),
      values.map((value, column) =>
        svg("text", { x: right + COLUMNS[column][1], y: y(branch) + 4, "text-anchor": "end" }, value),
      ),
    ];
  }

  function chooseNearest(event) {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(
      event.currentTarget.getScreenCTM().inverse(),
    );
    const period = Math.min(Math.max(Math.round((point.x - LEFT) / (x(2) - x(1))) + 1, 1), time.periods);
    const distance = (branch) => Math.abs(y(branch) - point.y);
    const present = lived.filter((branch) => branch.first <= period && period <= branch.last);
    chooseNode(
      present.reduce((best, branch) => (distance(branch) < distance(best) ? branch : best)),
      period,
    );
  }

  function follow() {
    lived.forEach((branch, index) =>
      limbs[index].classList.toggle("chosen", branch.members.includes(state.scenario)),
    );
    setAttributes(cursor, { cx: x(state.period), cy: y(branchAt(state.scenario, state.period)) });
    fill(rows, (isCrowded ? [branchAt(state.scenario, time.periods)] : leaves).map(totals));
  }

  drawAtWidth(container, (available) => {
    const width = Math.max(available, LEAST_WIDTH),
      height = TOP + rowHeight * leaves.length + 8;
    right = width - 336;
    x = (period) => LEFT + ((right - LEFT) * (period - 1)) / Math.max(time.periods - 1, 1);
    limbs = lived.map(limb);
    const marks = time.marks
      .map(([hour, text]) => [x(hour / time.periodHours + 1), text])
      .filter(([at]) => at <= right + 1);
    const tree = drawing(
      width,
      height,
      "The policy tree",
      thinned(marks).map(([at, text]) => [
        svg("line", { x1: at, x2: at, y1: 24, y2: height, class: "grid" }),
        svg("text", { x: at, y: 18, "text-anchor": at < 30 ? "start" : "middle" }, text),
      ]),
      svg("text", { x: right + COLUMNS[3][1], y: 16, "text-anchor": "end" }, "Zones and people, by the end"),
      COLUMNS.map(([name, at]) =>
        svg("text", { x: right + at, y: 33, "text-anchor": "end", class: "strong" }, name),
      ),
      limbs,
      lived.map(nodes),
      rows,
      cursor,
    );
    fill(container, setAttributes(tree, { click: chooseNearest }));
    follow();
  });
  watch(["scenario", "period"], follow);
}

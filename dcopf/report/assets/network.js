// Draws the one-line diagram at the step that its slider shows.

const MOST_LABELS = 40; // of those in view; the others show their values under the pointer
const LABEL_PX = { x: 44, y: 24 };
const MOST_BUSES_WITH_DEVICES = 14;
const LINE_LOOKS = [
  { name: "line", color: "#9aa3ab", from: 0 },
  { name: "above 80 % of its rating", color: "#e08214", from: 0.8 },
  { name: "at or above its rating", color: "#b2182b", from: 0.999 },
];
const WIDTHS = [1.2, 2.6, 4.5];

const amount = (value) =>
  Math.abs(value) < 5e-4 ? "0" : value.toLocaleString("en", { maximumSignificantDigits: 3 });
const signed = (value) => (value >= 5e-4 ? "+" : "") + amount(value).replace("-", "\u2212");
const between = (from, to, share) => from + share * (to - from);

function branchesAt(network, step) {
  const { buses } = network;
  return network.branches.map((branch, at) => {
    const flow = network.flows[step][at];
    const [from, to] = (flow < 0 ? [branch.to, branch.from] : [branch.from, branch.to]).map(
      (bus) => buses[bus],
    );
    const point = (share) => ({ x: between(from.x, to.x, share), y: between(from.y, to.y, share) });
    const size = Math.abs(flow ?? 0) / network.largestFlow;
    const text = flow === null ? "" : `${amount(Math.abs(flow))} ${branch.unit}`;
    const [loading, currentA] = [network.loading[step][at], network.currentA[step][at]];
    const details = [
      `<b>${branch.name}</b>`,
      text && `${text} from ${from.name} to ${to.name}`,
      currentA === undefined ? "" : `${amount(currentA)} A`,
      loading ? `${amount(100 * loading)} % of its rating` : "",
    ];
    const hover = details.filter(Boolean).join("<br>");
    return { ...branch, ...point(branch.along), from, to, size, text, loading, hover };
  });
}

function segments(branches, more) {
  const ends = (key) => branches.flatMap((own) => [own.from[key], own.to[key], null]);
  return { x: ends("x"), y: ends("y"), mode: "lines", hoverinfo: "skip", ...more };
}

/** Plotly has one colour and one width for each trace, so the branches are sorted into classes. */
function branchTraces(branches) {
  const lines = branches.filter((own) => !own.colour);
  const lookOf = (line) => LINE_LOOKS.findLast((look) => (line.loading ?? 0) >= look.from);
  const widthOf = (line) => WIDTHS[line.size > 0.5 ? 2 : line.size > 0.15 ? 1 : 0];
  const classes = LINE_LOOKS.flatMap((look) => {
    const own = lines.filter((line) => lookOf(line) === look);
    const widths = WIDTHS.filter((width) => own.some((line) => widthOf(line) === width));
    return widths.map((width, at) =>
      segments(own.filter((line) => widthOf(line) === width), {
        line: { color: look.color, width },
        name: look.name,
        showlegend: !at && look.from > 0,
      }),
    );
  });
  const colours = [...new Set(branches.map((own) => own.colour).filter(Boolean))];
  const converters = colours.map((color, at) =>
    segments(branches.filter((own) => own.colour === color), {
      line: { color, width: 2, dash: "dash" },
      name: "converter",
      showlegend: !at,
    }),
  );
  return [...classes, ...converters];
}

/** Each arrow points away from the hidden marker before it. */
function arrows(branches, markerSize) {
  const flowing = branches.filter((own) => own.size > 1e-4);
  const points = (key) => flowing.flatMap((own) => [own.from[key], own[key], null]);
  const size = flowing.flatMap((own) => [0, markerSize * (0.6 + 0.4 * Math.sqrt(own.size)), 0]);
  const marker = { symbol: "arrow", angleref: "previous", size, color: "#39424a", opacity: 1 };
  marker.line = { width: 0 };
  const hidden = { hoverinfo: "skip", showlegend: false };
  return { x: points("x"), y: points("y"), mode: "markers", marker, ...hidden };
}

function labelled(items, texts, more) {
  const all = (key) => items.map((item) => item[key]);
  return {
    ...{ x: all("x"), y: all("y"), text: texts, textposition: all("side"), hovertext: all("hover") },
    ...{ mode: "markers+text", hoverinfo: "text", showlegend: false, cliponaxis: false },
    textfont: { size: 11, shadow: "0 0 3px white, 0 0 3px white, 0 0 3px white" },
    ...more,
  };
}

function busesAt(network, step) {
  return network.buses.map((bus, at) => {
    const pu = network.voltagePu[step][at];
    const powers = bus.devices.map(
      ({ name, colour, column }) =>
        `<span style="color:${colour}">\u25a0</span> ${name} ` +
        `${signed(network.powerKw[step][column])} kW`,
    );
    const voltage = bus.level === "AC" ? "AC" : `${pu.toFixed(4)} pu`;
    const hover = [`<b>bus ${bus.name}</b>, ${bus.level}`, voltage, ...powers].join("<br>");
    return { ...bus, pu, hover, heading: `<b>${bus.name}</b>`, voltage, powers };
  });
}

/** Of items in the order of their importance, those whose labels have room. */
function withRoom(items, view, most) {
  const isNear = (own, other) =>
    ["x", "y"].every((key) => Math.abs(own[key] - other[key]) * view.pxPerUnit[key] < LABEL_PX[key]);
  const chosen = [];
  for (const item of items.filter(view.holds)) {
    if (chosen.length < most && !chosen.some((other) => isNear(item, other))) chosen.push(item);
  }
  return chosen;
}

function networkTraces(network, step, view) {
  const [buses, branches] = [busesAt(network, step), branchesAt(network, step)];
  const inView = buses.filter(view.holds).sort((a, b) => a.pu - b.pu);
  const size = Math.min(Math.max(85 / Math.sqrt(inView.length), 7), 20);
  const hasRoom = inView.length <= MOST_BUSES_WITH_DEVICES;
  const extremes = [inView[0], inView.at(-1)];
  const named = inView.length <= MOST_LABELS ? inView : extremes;
  const busText = (bus) => {
    if (!named.includes(bus)) return "";
    if (!hasRoom && !extremes.includes(bus)) return bus.heading;
    return [`${bus.heading}  ${bus.voltage}`, ...(hasRoom ? bus.powers : [])].join("<br>");
  };
  const largestFirst = [...branches].sort((a, b) => b.size - a.size);
  const valued = withRoom(largestFirst, view, named === inView ? MOST_LABELS : MOST_LABELS / 2);
  const flowText = (own) =>
    !valued.includes(own) ? "" : hasRoom ? own.text : own.text.replace(/ kW$/, "");
  const [cmin, cmax] = network.voltageRangePu;
  const busMarker = {
    ...{ size: buses.map((bus) => (bus.hasGrid ? Math.max(size, 12) : size)), opacity: 1 },
    ...{ color: buses.map((bus) => bus.pu), colorscale: "Viridis", cmin, cmax },
    symbol: buses.map((bus) => (bus.hasGrid ? "square" : "circle")),
    line: { color: "#1f2429", width: 0.7 },
    colorbar: { title: { text: "Voltage (pu)", side: "right" }, thickness: 12, len: 0.8 },
  };
  return [
    ...branchTraces(branches),
    arrows(branches, Math.max(0.85 * size, 11)),
    labelled(branches, branches.map(flowText), { marker: { size: 12, opacity: 0 } }),
    labelled(buses, buses.map(busText), { marker: busMarker }),
  ];
}

async function drawNetwork(plot, network) {
  const figure = plot.closest("figure");
  const [slider, output] = ["input", "output"].map((tag) => figure.querySelector(tag));
  const { layout } = network;
  const whole = { "xaxis.range": [...layout.xaxis.range], "yaxis.range": [...layout.yaxis.range] };
  function draw() {
    const [[left, right], [bottom, top]] = [layout.xaxis.range, layout.yaxis.range];
    const view = {
      holds: ({ x, y }) => left <= x && x <= right && bottom <= y && y <= top,
      pxPerUnit: { x: plot.clientWidth / (right - left), y: layout.height / (top - bottom) },
    };
    output.textContent = network.steps[slider.value];
    return Plotly.react(plot, networkTraces(network, slider.value, view), layout, CONFIG);
  }
  await draw();
  slider.addEventListener("input", draw);
  plot.on("plotly_relayout", (changes) =>
    changes["xaxis.autorange"] ? Plotly.relayout(plot, structuredClone(whole)) : draw(),
  );
}

"use strict";
// Draws the charts with Plotly, and lets those over time zoom together.

const HOUR_MS = 3600e3;
const SPAN_HOURS = { Day: 24, Week: 168, Month: 744, All: Infinity };
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  typesetMath: false, // a name with dollar signs is no formula
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
  toImageButtonOptions: { format: "svg" },
};

/** Each value of a step stands at the step's middle, so the pointer finds the step that it is in. */
function overTime(figure, timeline) {
  const { edges, labels } = timeline;
  const x = [edges[0], ...labels.map((_, at) => (edges[at] + edges[at + 1]) / 2), edges.at(-1)];
  const padded = (values) => values && [values[0], ...values, values.at(-1)];
  const isByStep = (trace) => !trace.x && trace.y?.length === labels.length;
  const traces = figure.traces.map((trace) =>
    isByStep(trace)
      ? { ...trace, x, y: padded(trace.y), customdata: padded(trace.customdata) }
      : { x: edges, ...trace },
  );
  const xaxis = { ...timeline.axis, range: [...timeline.firstShown] };
  const hasSteps = figure.traces.some(isByStep);
  if (hasSteps) {
    const { y } = traces.find((trace) => trace.x === x);
    const heading = { x, y, text: padded(labels), hovertemplate: "<b>%{text}</b><extra></extra>" };
    traces.unshift({ ...heading, mode: "lines", line: { width: 0 }, showlegend: false });
    xaxis.hoverformat = " ";
  }
  const outages = timeline.islanded.map(([x0, x1], at) => ({
    ...{ type: "rect", yref: "paper", x0, x1, y0: 0, y1: 1, layer: "below", line: { width: 0 } },
    ...{ fillcolor: "#e6e6e6", name: "islanded", showlegend: !at },
  }));
  const shapes = [...outages, ...(figure.layout.shapes ?? [])];
  const hoverdistance = hasSteps ? -1 : 60; // a step may be wider than any number of pixels
  return { traces, layout: { ...figure.layout, xaxis, shapes, hoverdistance } };
}

function drawChart(plot, figure, timeline) {
  const { traces, layout } = figure.isOverTime ? overTime(figure, timeline) : figure;
  return Plotly.newPlot(plot, traces, layout, CONFIG);
}

function zoomTogether(plots, timeline) {
  const whole = [timeline.edges[0], timeline.edges.at(-1) - 1];
  let isFollowing = false;
  async function show(range) {
    isFollowing = true;
    await Promise.all(plots.map((plot) => Plotly.relayout(plot, { "xaxis.range": [...range] })));
    isFollowing = false;
  }
  for (const plot of plots) {
    plot.on("plotly_relayout", (changes) => {
      if (!isFollowing && Object.keys(changes).some((key) => key.startsWith("xaxis."))) {
        show(changes["xaxis.autorange"] ? whole : plot.layout.xaxis.range);
      }
    });
  }
  if (timeline.firstShown[1] - timeline.firstShown[0] < whole[1] - whole[0]) {
    const buttons = Object.entries(SPAN_HOURS).map(([name, hours]) => {
      const button = Object.assign(document.createElement("button"), { textContent: name });
      button.onclick = () => show(spanAround(plots[0].layout.xaxis.range, hours * HOUR_MS, whole));
      return button;
    });
    const row = Object.assign(document.createElement("div"), { className: "spans" });
    row.append(...buttons);
    plots[0].closest("figure").before(row);
  }
}

/** Plotly gives the ends of a range as text, which has no zone. */
function spanAround(range, lengthMs, [first, last]) {
  const [begin, end] = range.map((own) => (typeof own === "number" ? own : clockMs(own)));
  const length = Math.min(lengthMs, last - first);
  const from = Math.min(Math.max((begin + end - length) / 2, first), last - length);
  return [from, from + length];
}

function clockMs(text) {
  const [year, month, day, hour = 0, minute = 0] = text.split(/[- :]/).map(Number);
  return Date.UTC(year, month - 1, day, hour, minute);
}

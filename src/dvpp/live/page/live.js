"use strict";
// Names come from the user's scenario, so they only ever go into textContent.

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];
const MOST_LINES = 12, MOST_DRAWN_LINKS = 400, MOST_NAMED_AGENTS = 16;
const CHARTS = [
  { id: "delivery", title: "Power beyond the set point, MW", endings: [".dp_mw", ".dp_des_mw"], leastSpan: 1, dvppsOnly: true },
  { id: "frequency", title: "Frequency, Hz", endings: [".f_hz"], leastSpan: 0.01 },
  { id: "power", title: "Active power, MW", endings: [".p_mw"], leastSpan: 1 },
  { id: "theta", title: "Shares θ, f-p", endings: [".theta_fp"], leastSpan: 0.1 },
  { id: "theta-sum", title: "Sum of shares Σθ (target 1)", endings: [".theta_sum_fp", ".theta_sum_vq"], leastSpan: 0.1 },
];
const COLUMN_LABELS = { dp_mw: "given", dp_des_mw: "asked for by T_des", theta_sum_fp: "f-p", theta_sum_vq: "v-q" };
const byId = (id) => document.getElementById(id);
const series = {}, linkViews = [], agentDots = new Map(), machineTripsS = new Map();
let setup;

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

async function send(event) {
  let error;
  try {
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(event) };
    error = (await (await fetch("api/events", request)).json()).error;
  } catch {
    error = "The run does not answer.";
  }
  byId("error").hidden = !error;
  byId("error").textContent = error || "";
}

function onSubmit(id, makeEvent) {
  byId(id).addEventListener("submit", (submit) => {
    submit.preventDefault();
    send(makeEvent(submit.target.elements, submit.submitter.value));
  });
}

function buildForms() {
  const fill = (form, field, values, label = String) => {
    for (const value of values) add(byId(form).elements[field], "option", { value }, label(value));
  };
  fill("cloud", "device", new Set([...setup.sunlit, ...Object.keys(setup.capacities_mw)]));
  fill("load", "bus", setup.buses, (bus) => `bus ${bus}`);
  if (!setup.buses.length) byId("load").style.display = "none"; // A stiff source ignores loads.
  fill("agent", "agent", setup.agents);
  for (const [kind, parts] of Object.entries(setup.trips).filter(([, each]) => Object.keys(each).length)) {
    const group = add(byId("trip").elements.part, "optgroup", { label: kind });
    for (const [label, keys] of Object.entries(parts)) add(group, "option", { value: JSON.stringify(keys) }, label);
  }
  onSubmit("trip", (form) => ({ type: "trip", ...JSON.parse(form.part.value) }));
  onSubmit("quality", (form) => ({
    type: "link_quality", delay_ms: +form.delay.value, loss: form.loss.value / 100,
    ...(form.link.value ? { between: JSON.parse(form.link.value) } : {}),
  }));
  onSubmit("cloud", (form, button) => ({
    type: "capacity", device: form.device.value,
    p_max_mw: button === "clear" ? setup.capacities_mw[form.device.value] : +form.mw.value,
  }));
  onSubmit("load", (form) => ({ type: "load", bus: +form.bus.value, p_mw: +form.mw.value }));
  onSubmit("agent", (form, button) => ({ type: button, agent: form.agent.value }));
}

function buildLinks(links) {
  const graph = byId("graph"), places = Object.entries(setup.places);
  const few = places.length <= MOST_NAMED_AGENTS;
  const lowest = Math.max(...places.map(([, [, y]]) => -y));
  graph.classList.toggle("dense", !few);
  graph.setAttribute("viewBox", `-1.5 -1.35 3 ${lowest + 1.7}`);
  for (const { between } of links.slice(0, MOST_DRAWN_LINKS)) {
    const [[x1, y1], [x2, y2]] = between.map((name) => setup.places[name]);
    const row = add(byId("links"), "tr", { "data-link": between.join(" ") });
    add(row, "td", {}, between.join(" – "));
    const view = { row, line: add(graph, "line", { x1, y1: -y1, x2, y2: -y2 }) };
    Object.assign(view, { state: add(row, "td"), quality: add(row, "td"), button: add(add(row, "td"), "button") });
    view.button.onclick = view.line.onclick = () => send({ type: view.isUp ? "link_down" : "link_up", between });
    add(byId("quality").elements.link, "option", { value: JSON.stringify(between) }, between.join(" – "));
    linkViews.push(view);
  }
  for (const [name, [x, y]] of places) {
    agentDots.set(name, add(graph, "circle", { cx: x, cy: -y, r: few ? 0.09 : 0.02 }));
    if (few) add(graph, "text", { x, y: -y + (y >= 0 ? -0.15 : 0.27) }, name);
  }
}

function showNetwork(state) {
  if (!linkViews.length && state.links.length) buildLinks(state.links);
  linkViews.forEach((view, index) => {
    const link = state.links[index];
    view.isUp = link.state === "up";
    for (const element of [view.row, view.line]) element.setAttribute("class", link.state.replace(" ", "-"));
    view.state.textContent = link.state;
    view.quality.textContent = `${link.delay_ms} ms${link.has_trace ? " + trace" : ""}, ${+(100 * link.loss).toFixed(2)} %`;
    view.button.textContent = view.isUp ? "Cut" : "Restore";
  });
  for (const [name, dot] of agentDots) dot.classList.toggle("crashed", state.crashed.includes(name));
  byId("events").replaceChildren();
  for (const { at_s, type, ...rest } of state.events.reverse()) {
    const details = Object.entries(rest).map(([key, value]) => `${key} ${[value].flat().join(" – ")}`);
    add(byId("events"), "li", {}, `${at_s.toFixed(2)} s: ${[type, ...details].join(", ")}`);
  }
}

function showCharts(fresh, nowS) {
  for (const [name, values] of Object.entries(fresh)) (series[name] ??= []).push(...values);
  const expired = (series.time_s || []).findIndex((timeS) => timeS >= nowS - setup.window_s);
  for (const values of Object.values(series)) values.splice(0, expired);
  for (const { id, title, endings, leastSpan, dvppsOnly } of CHARTS) {
    const names = Object.keys(series)
      .filter((name) => endings.some((ending) => name.endsWith(ending)))
      .filter((name) => !dvppsOnly || `${name.split(".")[0]}.dp_des_mw` in series);
    const traces = names.slice(0, MOST_LINES).map((name, index) => {
      const [unit, column] = name.split("."), device = setup.recorded.indexOf(unit);
      const label = endings.length > 1 ? `${unit}, ${COLUMN_LABELS[column]}` : unit;
      const color = COLOURS[(device < 0 ? index : device) % COLOURS.length];
      const dash = column === "dp_des_mw" ? "dot" : "solid";
      // A tripped machine's line ends at its trip, since its column only repeats the last speed.
      const y = series[name].filter((_, row) => series.time_s[row] <= (machineTripsS.get(unit) ?? Infinity));
      return { x: series.time_s, y, name: label, mode: "lines", line: { color, dash, width: 2 } };
    });
    const low = Math.min(...traces.map((trace) => Math.min(...trace.y)));
    const high = Math.max(...traces.map((trace) => Math.max(...trace.y)));
    const half = 0.55 * Math.max(high - low, leastSpan);
    Plotly.react(id, traces, {
      title: { text: title, x: 0.02, font: { size: 14 } }, datarevision: nowS, uirevision: id,
      margin: { l: 55, r: 10, t: 35, b: 40 }, showlegend: true, legend: { orientation: "h", y: -0.35 },
      xaxis: { title: { text: "Time, s", standoff: 4 } },
      yaxis: { range: [(low + high) / 2 - half, (low + high) / 2 + half] },
    }, { displayModeBar: false, responsive: true });
  }
}

async function refresh() {
  try {
    if (!setup) {
      setup = await (await fetch("api/setup")).json();
      byId("title").textContent = `${setup.title}, rule ${setup.rule}`;
      buildForms();
    }
    const sinceS = series.time_s?.at(-1) ?? -1;
    const state = await (await fetch(`api/state?since_s=${sinceS}`)).json();
    if ((state.time_s ?? 0) + 1 < sinceS) location.reload(); // A new run has taken this address.
    byId("status").textContent = "Waiting for the agents…";
    if (state.running) {
      const crashed = state.crashed.length ? ` · crashed: ${state.crashed.join(", ")}` : "";
      byId("status").textContent = `${state.time_s.toFixed(1)} s · ${state.lag_s.toFixed(2)} s behind real time${crashed}`;
      for (const { machine, at_s } of state.events) if (machine) machineTripsS.set(machine, at_s);
      showNetwork(state);
      showCharts(state.series, state.time_s);
    }
  } catch (error) {
    console.warn(error);
    byId("status").textContent = "The run has ended, or does not answer.";
  }
  setTimeout(refresh, 500);
}

refresh();

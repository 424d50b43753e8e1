// The period shown, and the charts of the influent and the probes over it.
import { $, api, dateTime, describe, fromLocal, iso, local, number, onSubmit, quantities, seconds, setText } from "./common.js";
import { showEvents } from "./alarms.js";
import { band, Chart, line } from "./chart.js";
import { showSamples } from "./lab.js";

const hour = 3600, shortest = hour / 2, longest = 365 * 24 * hour;
const qualityWords = { good: "", degraded: ", use with care", bad: ", unreliable" };
const efficiency = { key: "aeration_efficiency", title: "Aeration efficiency", detail: "corrected by lab samples", unit: "% of the configured value", scale: 100 };

// The period is length seconds up to end, or up to now while end is null.
let period = { length: 48 * hour, end: null };
let status, trends, charts = [], layout = "";
let loaded = { what: "", at: -Infinity, took: 0 }, loading = false;

const now = () => seconds(status.now);
const end = () => period.end ?? now();

function show(length, until) {
  period = { length: Math.min(Math.max(length, shortest), longest), end: until === null || until >= now() ? null : until };
  refreshTrends(status, true);
}

const zoom = (from, to) => show(to - from, to);
const scale = (factor) => show(period.length * factor, period.end && period.end + (period.length * (factor - 1)) / 2);

for (const button of $("#ranges").children) button.onclick = () => show(button.dataset.hours * hour, null);
$("#earlier").onclick = () => show(period.length, end() - period.length / 2);
$("#later").onclick = () => show(period.length, end() + period.length / 2);
$("#zoom-in").onclick = () => scale(0.5);
$("#zoom-out").onclick = () => scale(2);
$("#now").onclick = () => show(period.length, null);
$("#pick-dates").onclick = () => {
  const f = $("#dates form").elements;
  f.first.value = local(end() - period.length).slice(0, 10);
  f.last.value = local(end()).slice(0, 10);
  f.first.max = local(now()).slice(0, 10);
  $("#dates").showModal();
};
onSubmit($("#dates form"), (f) => {
  const from = fromLocal(f.first.value + "T00:00"), to = Math.min(fromLocal(f.last.value + "T23:59") + 60, now());
  if (to <= from) throw new Error("The last day is before the first.");
  if (to - from > longest) throw new Error("That is more than a year. Choose fewer days.");
  zoom(from, to);
});

export function redraw() {
  for (const c of charts) c.chart.plot.redraw(false);
}

// refreshTrends reloads when asked to, or when a new step has ended. A long
// period is slow to read on an edge box, so it is reloaded less often.
export async function refreshTrends(latest, asked) {
  status = latest;
  for (const button of $("#ranges").children) button.ariaPressed = period.end === null && period.length === button.dataset.hours * hour;
  $("#later").disabled = $("#past").hidden = period.end === null;
  if (asked) loaded = { what: "", at: -Infinity, took: 0 };
  const what = `${period.length} ${period.end ?? Math.floor(now() / status.step_s) + " " + status.estimate?.time}`;
  if (loading || what === loaded.what || performance.now() - loaded.at < 10 * loaded.took) return;

  const began = performance.now(), mine = (loaded = { what, at: began, took: 0 });
  const query = `?from=${iso(end() - period.length)}&to=${iso(end() + 1)}`.replace(/\.\d+Z/g, "Z");
  loading = true;
  try {
    const [answer, events] = await Promise.all(["trends", "alarms/events"].map((path) => api(path + query, { timeout: 120_000 })));
    trends = answer;
    showTrends(query);
    showEvents(events);
    showSamples(trends.samples);
    setText($("#trends-problem"), "");
  } catch (error) {
    mine.what = "";
    setText($("#trends-problem"), "The charts are not up to date. " + error.message);
  }
  mine.took = Math.min(performance.now() - began, 6000);
  loading = false;
  if (loaded !== mine) refreshTrends(status); // asked for another period meanwhile
}

function showTrends(query) {
  const span = [seconds(trends.from), seconds(trends.to)];
  // Without lab samples the efficiency never moves, and its chart says nothing.
  const withEfficiency = trends.influent.aeration_efficiency.value.some((v) => v !== null && Math.abs(v - 1) > 0.005);
  const wanted = JSON.stringify([withEfficiency, trends.signals.map((s) => s.name)]);
  if (wanted !== layout) {
    layout = wanted;
    for (const c of charts) c.chart.plot.destroy();
    $("#influent-charts").replaceChildren();
    $("#probe-charts").replaceChildren();
    charts = quantities.map((q) => influentChart($("#influent-charts"), q));
    // A grid's columns narrow as charts join it; each chart follows its box's size.
    charts.push(...trends.signals.map((s, i) => probeChart(s.name, i)));
    if (withEfficiency) charts.push(influentChart($("#probe-charts"), efficiency));
  }
  for (const c of charts) c.update(span);
  $("#key-truth").hidden = !status.demo;
  setText($("#past span"), `Showing the past: ${dateTime(span[0])} to ${dateTime(span[1])}.`);
  $("#estimates-csv").href = "api/v1/estimates.csv" + query;
  $("#readings-csv").href = "api/v1/readings.csv" + query;
}

function influentChart(parent, q) {
  const samples = () => trends.samples.filter((s) => s.analyte === q.key);
  let value = [], lo = [], hi = [], truth = [];
  const chart = new Chart(parent, q.title, `${q.detail}, ${q.unit}`, {
    height: 140,
    zero: q !== efficiency,
    series: [line("band", 0), line("band", 0), line("ink", 1.25, { dash: [2 * devicePixelRatio, 3 * devicePixelRatio] }), line("ink", 1.75)],
    bands: [band(1, 2)],
    zoom,
    under(pen) {
      const t = trends.influent, start = seconds(t.start);
      if (t.open_from) {
        pen.shade("open", seconds(t.open_from), seconds(trends.to));
        pen.rule("quiet", seconds(t.open_from));
      }
      t.quality.forEach((quality, i) => {
        const from = start + i * t.slot_s, to = from + t.slot_s;
        if (quality === "bad") pen.shade("alarm-wash", from, to);
        if (quality === "bad" || quality === "degraded") pen.shade(quality === "bad" ? "alarm" : "warn-mark", from, to, 3);
      });
    },
    over(pen) {
      for (const s of samples()) pen.dot("ink", seconds(s.time), seconds(s.time) + s.span_s, s.value);
    },
    read(i) {
      if (value[i] == null) return "no estimate";
      const text = `${number(value[i])} (likely ${number(lo[i])} to ${number(hi[i])})${qualityWords[trends.influent.quality[i]]}`;
      return truth[i] == null ? text : `${text}; truth ${number(truth[i])}`;
    },
  });
  return {
    chart,
    update(span) {
      const t = trends.influent, b = t[q.key];
      const scaled = (column) => (column ?? b.value.map(() => null)).map((v) => (v === null ? null : v * (q.scale ?? 1)));
      [value, lo, hi, truth] = [b.value, b.lo, b.hi, b.truth].map(scaled);
      chart.extra = samples().map((s) => s.value);
      chart.show(span, seconds(t.start), t.slot_s, t.slot_s / 2, [hi, lo, truth, value]);
    },
  };
}

// bridge lets a line cross the empty slots between readings, but not a gap of over
// three times their usual spacing. uPlot breaks a line at null and not at undefined.
function bridge(column) {
  const filled = column.flatMap((v, i) => (v === null ? [] : [i]));
  const spacings = filled.slice(1).map((i, n) => i - filled[n]);
  const usual = [...spacings].sort((a, b) => a - b)[spacings.length >> 1];
  const bridged = [...column];
  spacings.forEach((spacing, n) => spacing <= 3 * usual && bridged.fill(undefined, filled[n] + 1, filled[n + 1]));
  return bridged;
}

function probeChart(name, index) {
  const signal = status.signals.find((s) => s.name === name) ?? { measures: "", unit: "" };
  const trend = () => trends.signals[index], figure = (v) => +v.toPrecision(v < 1000 ? 3 : 6);
  const unit = signal.unit === "g/m3" ? "mg/L" : signal.unit.replace("m3", "m³");
  const chart = new Chart($("#probe-charts"), name, [describe(signal), unit].filter(Boolean).join(", "), {
    height: 140,
    series: [line("faint", 1.5), line("ink", 1.25)],
    zoom,
    // A rejected value does not stretch the axis: an error code would flatten the rest.
    over(pen) {
      const t = trend(), start = seconds(t.start);
      t.rejected.forEach((v, i) => v !== null && pen.cross("alarm", start + i * t.slot_s, v));
    },
    read(i) {
      const t = trend();
      if (t.fault[i]) return `${figure(t.rejected[i])} rejected. ${trends.faults[t.fault[i]].meaning}`;
      if (t.value[i] == null) return "no reading";
      return `read ${figure(t.value[i])}` + (t.fit[i] == null ? "" : `, model ${figure(t.fit[i])}`);
    },
  });
  return { chart, update: (span) => chart.show(span, seconds(trend().start), trend().slot_s, 0, [trend().value, trend().fit].map(bridge)) };
}

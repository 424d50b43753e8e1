// Entering lab samples, and the list of those in the period shown.
import { $, api, dateTime, duration, local, onSubmit, row, seconds, setChildren, toast } from "./common.js";

const form = $("#sample");
const analyteName = (code) => [...form.elements.analyte.options].find((o) => o.value === code)?.text ?? code;

// The time is left empty on purpose: a result comes hours or days after its
// sample, and one filed under "now" would mislead the calibration.
export function limitSampleTime(now) {
  if (document.activeElement !== form.elements.time) form.elements.time.max = local(now + 3600);
}

function readResult(text) {
  if (/^[1-9]\d{0,2},\d{3}$/.test(text)) throw new Error(`${text} could be thousands or a decimal. Write it without the comma, or with a point.`);
  if (!/^\d+([.,]\d+)?$/.test(text)) throw new Error("The result must be a plain number, such as 12.5.");
  return Number(text.replace(",", "."));
}

onSubmit(form, async (f) => {
  const saved = await api("samples", {
    body: { analyte: f.analyte.value, value: readResult(f.result.value.trim()), time: f.time.value, span_s: +f.span.value, note: f.note.value },
  });
  f.result.value = f.note.value = ""; // the time and kind stay, for the sample's next result
  toast(`Saved: ${analyteName(saved.analyte)}, ${saved.value} mg/L, sampled ${dateTime(seconds(saved.time))}.`);
});

export function showSamples(samples) {
  setChildren($("#samples"), samples.slice(-6).reverse().map((s) => row("",
    dateTime(seconds(s.time)),
    analyteName(s.analyte) + (s.span_s ? `, ${duration(s.span_s)} composite` : ""),
    `${+s.value.toPrecision(4)}\u00a0mg/L`,
    s.note)));
}

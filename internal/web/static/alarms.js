// The alarm list, its buttons, and the alarm history.
import { $, act, api, dateTime, duration, el, isActive, onSubmit, row, seconds, setChildren, setText, when } from "./common.js";

const states = ["unacknowledged", "acknowledged", "returned", "shelved"]; // those listed, in this order
const priorities = ["high", "medium", "low"];
const isUnseen = (a) => a.state === "unacknowledged" || a.state === "returned";

const items = new Map(); // by id, kept between updates so that a button stays under the finger
let longestShelf = 0, shelving = "";

// showAlarms returns how many alarms are active.
export function showAlarms(status) {
  longestShelf = status.max_shelve_s;
  const rank = (a) => states.indexOf(a.state) * priorities.length + priorities.indexOf(a.priority);
  const listed = status.alarms.filter((a) => states.includes(a.state)).sort((a, b) => rank(a) - rank(b));
  const nodes = listed.map((a) => showAlarm(a, seconds(status.now)));
  const list = $("#alarm-list");
  if (nodes.length !== list.children.length || nodes.some((n, i) => n !== list.children[i])) list.replaceChildren(...nodes);

  const active = listed.filter(isActive).length;
  setText($("#alarms-title"), active === 0 ? "No active alarms" : active === 1 ? "1 active alarm" : `${active} active alarms`);
  $("#acknowledge-all").hidden = listed.filter(isUnseen).length < 2;
  const suppressed = status.alarms.filter((a) => a.state === "suppressed" && !a.signal).map((a) => a.title.toLowerCase());
  $("#suppressed").hidden = suppressed.length === 0;
  let why = "until there are enough sound readings to compare with";
  if (status.reasons.some((r) => r.code === "inhibited")) why = "while the sludge is inhibited";
  if (status.estimate?.quality === "bad") why = "while the estimate is unreliable";
  setText($("#suppressed"), `Not being watched ${why}: ${suppressed.join("; ")}.`);
  return active;
}

function showAlarm(a, now) {
  if (!items.has(a.id)) items.set(a.id, newItem(a));
  const item = items.get(a.id), raised = a.raised && when(seconds(a.raised), now);
  item.node.className = `alarm ${a.priority} ${a.state}`;
  setText(item.state, {
    unacknowledged: () => `${a.priority} priority, since ${raised}`,
    acknowledged: () => `${a.priority} priority, since ${raised}, acknowledged`,
    returned: () => `raised at ${raised}, now over`,
    shelved: () => `shelved until ${when(seconds(a.shelved_until), now)}`,
  }[a.state]());
  setText(item.message, a.message);
  item.message.hidden = !isActive(a);
  item.acknowledge.hidden = !isUnseen(a);
  item.shelve.hidden = a.state === "shelved";
  item.unshelve.hidden = a.state !== "shelved";
  return item.node;
}

function newItem({ id, title }) {
  const button = (className, text, onclick) => Object.assign(el("button", className, text), { onclick, ariaLabel: `${text}: ${title}` });
  const post = (action) => () => act(() => api("alarms/" + action, { body: { id } }));
  const item = {
    state: el("span", "quiet"),
    message: el("p"),
    acknowledge: button("primary acknowledge", "Acknowledge", post("acknowledge")),
    shelve: button("shelve", "Shelve…", () => askShelve(id, title)),
    unshelve: button("unshelve", "Unshelve", post("unshelve")),
  };
  item.node = el("li", "",
    el("div", "", el("h3", "", title), item.state, item.message),
    el("div", "buttons", item.acknowledge, item.shelve, item.unshelve));
  return item;
}

function askShelve(id, title) {
  shelving = id;
  const choices = [1, 2, 4, 8, 24].map((h) => h * 3600).filter((s) => s < longestShelf).concat(longestShelf);
  $("#shelve select").replaceChildren(...choices.map((s) => new Option(duration(s), Math.floor(s))));
  $("#shelve h2").textContent = `Shelve “${title}”`;
  $("#shelve [name=note]").value = $("#shelve .problem").textContent = "";
  $("#shelve").showModal();
}

onSubmit($("#shelve form"), (f) => api("alarms/shelve", { body: { id: shelving, seconds: +f.seconds.value, by: f.by.value, note: f.note.value } }));
$("#acknowledge-all").onclick = () => act(() => api("alarms/acknowledge", { body: { all: true } }));

export function showEvents(events) {
  const most = 200;
  const rows = events.slice(-most).reverse().map((e) => row("",
    dateTime(seconds(e.time)), `${e.title}, ${e.event}` + (e.by ? ` by ${e.by}` : ""), e.event === "raised" ? e.message : e.note ?? ""));
  if (events.length > most) rows.push(row("quiet", "", `${events.length - most} earlier events`, "Choose a shorter period to see them."));
  setChildren($("#events"), rows.length ? rows : [row("quiet", "No alarms in this period.")]);
}

// The calls. Each keeps its place from the moment it comes until after it is closed.
import { $, button, command, element, query, setText } from "/dom.js";
import { OUTCOMES } from "/shared.js";

export const CALL_WORDS = { unresponsive: "did not answer the alarm", lost_critical: "fell silent during a critical warning", lost_moving: "fell silent while moving" };
const items = new Map();

$("desk").value = localStorage.desk ??= `Desk ${Math.floor(Math.random() * 900) + 100}`;
$("desk").onchange = () => (localStorage.desk = $("desk").value.trim());
$("closing-close").onclick = () => $("closing").close();

function when(time) {
  const date = new Date(1000 * time);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString([], { dateStyle: today ? undefined : "short", timeStyle: "medium", hour12: false });
}

function askForOutcome({ id, vehicle }) {
  const close = async (outcome) => (await command(`close?${query({ call: id, outcome })}`, "closing-problem")) && $("closing").close();
  setText($("closing-title"), `How did it end in ${vehicle}?`);
  $("outcomes").replaceChildren(...Object.entries(OUTCOMES).map(([outcome, text]) => button(text, () => close(outcome))));
  $("closing").showModal();
}

function makeItem(call) {
  const made = { status: element("small", "") };
  made.take = button("I’ll take it", () => command(`take?${query({ call: call.id, by: $("desk").value })}`), "take");
  made.close = button("Close…", () => askForOutcome(call), "close");
  const text = `${when(call.time)} · ${call.driver ?? "The driver"} in ${call.vehicle} ${CALL_WORDS[call.kind]}`;
  made.li = element("li", "", element("span", "", text, made.status), made.close, made.take);
  $("calls").append(made.li);
  return made;
}

export function showCalls({ calls, untaken }) {
  const ids = new Set(calls.map(({ id }) => id));
  // None goes from under the pointer, or the next would slide there.
  if (!matchMedia("(hover: hover)").matches || !$("calls").matches(":hover")) for (const [id, { li }] of items) if (!ids.has(id) && items.delete(id)) li.remove();
  for (const call of calls) {
    if (!items.has(call.id)) items.set(call.id, makeItem(call));
    const { li, status, take, close } = items.get(call.id);
    li.className = call.closed ? "closed" : call.owner ? "taken" : "";
    setText(status, call.closed ? `Closed: ${OUTCOMES[call.outcome]}` : call.owner ? `Taken by ${call.owner}` : "Not taken");
    setText(take, call.owner ? "Taken" : "I’ll take it");
    take.disabled = Boolean(call.owner);
    close.disabled = !call.owner || Boolean(call.closed);
  }
  $("untaken").hidden = !untaken || $("calls").scrollHeight <= $("calls").clientHeight + 1;
  setText($("untaken"), `${untaken} not taken. Scroll the list for all of them.`);
}

// The warnings of a vehicle, a driver or the whole fleet, with what the dispatcher did.
import { $, element, inWords, lasting, query, setText } from "/dom.js";
import { ANSWERS, PROMPTS } from "/shared.js";

export const ANSWER_WORDS = { ...ANSWERS, sent: "sent", shown: "shown", none: "no answer", acknowledged: "answered", paused: "paused", taken: "taken", unresponsive: "(unresponsive)" };

function what({ kind, what, reasons }) {
  if (kind === "prompt") return `Prompt: ${PROMPTS[what]}`;
  if (kind === "call") return "The dispatcher was called";
  return element("span", `condition ${what}`, element("b", "", what), reasons ? `: ${inWords(reasons.split(" "))}` : "");
}

function row(entry) {
  const answer = entry.answer.split(" ").map((word) => ANSWER_WORDS[word]).join(" ");
  const after = entry.answered_after === null ? "" : ` after ${lasting(entry.answered_after)}`;
  const cells = [new Date(1000 * entry.time).toLocaleString([], { dateStyle: "short", timeStyle: "medium", hour12: false }), entry.vehicle, entry.driver ?? "", what(entry), entry.seconds ? lasting(entry.seconds) : "", answer + after];
  return element("tr", "", ...cells.map((cell) => element("td", "", cell)));
}

export async function openHistory(whose) {
  const entries = await fetch(`/history?${query(whose)}`).then((reply) => reply.json()).catch(() => null);
  const none = element("tr", "", Object.assign(element("td", "none", entries ? "Nothing yet." : "The server did not answer."), { colSpan: 6 }));
  setText($("history-title"), `History of ${whose.vehicle ?? whose.driver ?? "the fleet"}`);
  $("history-rows").replaceChildren(...(entries?.length ? entries.map(row) : [none]));
  $("export").href = `/history.csv?${query(whose)}`;
  $("history").showModal();
}

$("history-close").onclick = () => $("history").close();

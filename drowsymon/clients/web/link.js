// The connection to the monitor, and what the page should show about it.
import { CUES, REASONS } from "/shared.js";

const SILENCE_MS = 1500; // states come at least every 500 ms
const OCTAGON = "M32 6h36l26 26v36L68 94H32L6 68V32z";
const RING = "M50 6a44 44 0 1 0 .01 0z";

// Each state has a word, a colour and a shape, so that no one of them has to be read.
export const LOOKS = {
  calibrating: { word: "Calibrating", outline: RING, mark: "M32 50h.1M50 50h.1M68 50h.1" },
  awake: { word: "Awake", outline: RING, mark: "M30 52l14 14 27-30" },
  drowsy: { word: "Drowsy", outline: "M50 8l45 80H5z", mark: "M50 38v24M50 75v.1" },
  critical: { word: "Wake up!", outline: OCTAGON, mark: "M50 26v32M50 74v.1" },
  no_signal: { word: "No signal", outline: "M50 4l46 46-46 46L4 50z", mark: "M39 41a11 11 0 1 1 16 10c-4 2-5 4-5 7M50 70v.1" },
  weak: { word: "Weak signal", outline: RING, mark: "M34 64v-6M50 64V46M66 64v.1" },
  paused: { word: "Paused", outline: RING, mark: "M41 35v30M59 35v30" },
  fitting: { word: "Fitting", outline: RING, mark: "M24 50q26-28 52 0q-26 28-52 0M50 50h.1" },
  fault: { word: "Fault", outline: "M10 10h80v80H10z", mark: "M34 34l32 32M66 34L34 66" },
};

export const $ = (id) => document.getElementById(id);
export const inWords = (reasons) => reasons.map((reason) => REASONS[reason] ?? reason.replaceAll("_", " ")).join(" · ");

export function clock(seconds) {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  return `${hours ? `${hours}:${String(minutes).padStart(2, "0")}` : minutes}:${String(rest).padStart(2, "0")}`;
}

// Names come from the headset's software, so they only ever become text.
export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function soundOf(warning) {
  if (warning.unresponsive) return "unresponsive";
  return warning.state === "drowsy" && warning.reasons.includes("microsleep") ? "microsleep" : warning.state;
}

function describe(last, silent, serverAlive) {
  const warned = last?.state === "drowsy" || last?.state === "critical";
  const warning = warned && !last.acknowledged ? soundOf(last) : null;
  if (silent) {
    const cause = serverAlive ? "The monitor is silent." : "The connection to the dashboard is lost.";
    return { state: "fault", look: "fault", sound: warning ?? "fault", detail: `${cause} Nobody is watching.` };
  }
  const fault = last.faults[0];
  const trouble = fault ? `${fault.channel ? `${fault.channel}: ` : ""}${fault.advice}` : "";
  const lost = last.signal === "lost";
  const [look, detail] = (() => {
    if (last.state === "no_signal") return [last.state, `Cannot tell. ${trouble}`];
    if (last.cue && !lost) return ["fitting", CUES[last.cue] ?? ""];
    if (last.paused && !lost) return ["paused", `Warnings are silent. Resume before you drive. ${trouble}`];
    if (warned) {
      const advice = last.state === "critical" ? "Pull over now." : "Take a break.";
      const answer = last.acknowledged ? "Acknowledged. " : last.unresponsive ? "No answer! " : "";
      return [last.state, `${answer}${advice}${lost ? " The signal is lost." : ""}`];
    }
    if (last.state === "calibrating") {
      return [last.state, `Learning your normal EEG: ${Math.round(last.calibration * 100)}%. Stay alert, eyes open. ${trouble}`];
    }
    return last.signal === "good" ? ["awake", "No sign of drowsiness"] : ["weak", `It may miss drowsiness. ${trouble}`];
  })();
  return { state: last.state, look, sound: warning ?? (lost ? "fault" : null), detail, warning };
}

// Calls `show` with the present condition at every state and five times a second; it starts as a fault.
export function follow(path, show, onMessage = () => {}, onHistory = () => {}) {
  let last = null;
  let stateAt = -Infinity;
  let serverAt = performance.now();
  let source;
  const refresh = () => {
    const now = performance.now();
    const condition = describe(last, now - stateAt > SILENCE_MS, now - serverAt < 1000);
    const look = LOOKS[condition.look];
    document.body.dataset.state = condition.state;
    document.body.dataset.look = condition.look;
    document.title = `${look.word} · drowsymon`;
    $("outline").setAttribute("d", look.outline);
    $("mark").setAttribute("d", look.mark);
    setText($("word"), look.word);
    setText($("detail"), condition.detail);
    show(condition, last);
  };
  const connect = () => {
    source?.close();
    source = new EventSource(path);
    source.addEventListener("alive", () => (serverAt = performance.now()));
    source.addEventListener("history", (event) => onHistory(JSON.parse(event.data)));
    source.onmessage = (event) => {
      const message = JSON.parse(event.data);
      serverAt = performance.now();
      onMessage(message);
      if (message.type === "state") {
        [last, stateAt] = [message, serverAt];
        refresh();
      }
    };
  };
  connect();
  refresh();
  setInterval(refresh, 200);
  setInterval(() => performance.now() - serverAt > 3000 && connect(), 3000); // a dead link may never close
  document.addEventListener("visibilitychange", refresh);
}

// For the warning that the page shows, so that a page which has frozen silences no newer one.
export const acknowledge = ({ run, warning }) => command(`acknowledge?${new URLSearchParams({ run, warning })}`);

export async function command(path, problemId = "problem") {
  const problem = await fetch(`/${path}`, { method: "POST" }).then(
    async (reply) => (reply.ok ? "" : (await reply.text()) || "The dashboard refused."),
    () => "The dashboard did not answer.",
  );
  setText($(problemId), problem);
  if (problem) setTimeout(() => setText($(problemId), ""), 8000);
}

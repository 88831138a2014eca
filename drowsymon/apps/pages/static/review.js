// One warning: its signals and evidence, and the operator's mark.
import { $, clock, command, element, lasting, query, setText } from "/dom.js";
import { colour } from "/plot.js";
import { pastShift } from "/shifts.js";
import { drawScore, drawSignal } from "/signals.js";

const LINES = ["delta", "theta", "alpha", "beta", "no_signal", "calibrating"];
const CLOSE_UP = 12; // seconds of signal
let entry = null;
let around = null;
let onMarked = null;

const whose = () => ({ shift: pastShift, run: entry.run, onset: entry.onset });

function draw() {
  const { onset } = entry;
  const label = (t) => (Math.round(t - onset) ? `${t > onset ? "+" : "−"}${Math.abs(Math.round(t - onset))} s` : "warning");
  const centre = onset + Number($("review-time").value);
  const near = { start: centre - CLOSE_UP / 2, end: centre + CLOSE_UP / 2, label, origin: onset };
  const whole = drawScore($("review-score"), around.state, { start: onset - 60, end: onset + 30, label, origin: onset });
  whole.box(near.start, near.end, -0.03, 2, colour("text"), 0.1);
  whole.box(entry.alert_from, entry.end ?? onset + 30, 0.99, 1.04, colour("awake"));
  const names = [...new Set(around.state.flatMap(({ evidence }) => Object.keys(evidence)))];
  const then = around.state.find(({ t }) => t >= onset)?.evidence ?? {};
  names.forEach((name, i) => {
    whole.line(around.state.map(({ t, evidence }) => [t, evidence[name]]), colour(LINES[i % LINES.length]), { width: 1 });
  });
  $("review-keys").replaceChildren(
    ...names.map((name, i) => element("em", `line ${LINES[i % LINES.length]}`, `${name} ${then[name]?.toFixed(2) ?? "–"}`)),
    element("em", "awake", "what False covers"),
  );
  for (const plot of [whole, ...["eeg", "eog"].map((role) => drawSignal($(`review-${role}`), role, around, near))]) {
    plot.line([[onset, -1e6], [onset, 1e6]], colour("critical"), { width: 1 });
  }
}

export async function openReview(chosen, marked) {
  [entry, onMarked] = [chosen, marked];
  setText($("review-title"), `${clock(entry.t)} · ${entry.text}`);
  setText($("review-problem"), "");
  showMark(entry);
  $("review-time").value = -3;
  around = await fetch(`/warning?${query(whose())}`).then((reply) => reply.json()).catch(() => null);
  if (!around) setText($("review-problem"), "The dashboard no longer has the signals of this warning.");
  else if (!around.waveform.length) setText($("review-problem"), "This warning has no clip, so its curves are gone.");
  around ??= { state: [], event: [], waveform: [] };
  $("review").showModal();
  draw();
}

export function showMark(changed) {
  if (changed.id !== entry?.id) return;
  entry = changed;
  for (const mark of [true, false]) $(`mark-${mark}`).ariaPressed = entry.real === mark;
  $("mark-null").disabled = entry.real == null;
  const until = entry.end == null ? "the warning ends" : `its end, ${lasting(entry.end - entry.onset)} after it began`;
  setText($("review-span"), `False says that the driver was alert from ${lasting(entry.onset - entry.alert_from)} before the warning until ${until}. True covers only the signs that raised it.`);
}

for (const real of [true, false, null]) {
  $(`mark-${real}`).onclick = async () => {
    const marked = entry;
    if (await command(`review?${query({ ...whose(), real: String(real) })}`, "review-problem")) onMarked({ ...marked, real });
  };
}
$("review-time").oninput = draw;
$("review-close").onclick = () => $("review").close();
addEventListener("resize", () => $("review").open && draw());

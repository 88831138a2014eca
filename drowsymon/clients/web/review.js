// One warning: its signals and evidence, and the operator's mark.
import { $, clock, command, element, setText } from "/link.js";
import { colour } from "/plot.js";
import { drawScore, drawSignal } from "/signals.js";

const LINES = ["delta", "theta", "alpha", "beta", "no_signal", "awake"];
const CLOSE_UP = 12; // seconds of signal
let entry = null;
let around = null;

function draw() {
  const onset = entry.t;
  const label = (t) => (Math.round(t - onset) ? `${t > onset ? "+" : "−"}${Math.abs(Math.round(t - onset))} s` : "warning");
  const centre = onset + Number($("review-time").value);
  const near = { start: centre - CLOSE_UP / 2, end: centre + CLOSE_UP / 2, label, origin: onset };
  const whole = drawScore($("review-score"), around.state, { start: onset - 60, end: onset + 30, label, origin: onset });
  whole.box(near.start, near.end, -0.03, 2, colour("text"), 0.1);
  const names = [...new Set(around.state.flatMap(({ evidence }) => Object.keys(evidence)))];
  const then = around.state.find(({ t }) => t >= onset)?.evidence ?? {};
  names.forEach((name, i) => {
    whole.line(around.state.map(({ t, evidence }) => [t, evidence[name]]), colour(LINES[i % LINES.length]), { width: 1 });
  });
  $("review-keys").replaceChildren(
    ...names.map((name, i) => element("em", LINES[i % LINES.length], `${name} ${then[name]?.toFixed(2) ?? "–"}`)),
  );
  for (const plot of [whole, ...["eeg", "eog"].map((role) => drawSignal($(`review-${role}`), role, around, near))]) {
    plot.line([[onset, -1e6], [onset, 1e6]], colour("critical"), { width: 1 });
  }
}

export async function openReview(chosen) {
  entry = chosen;
  setText($("review-title"), `${clock(entry.t)} · ${entry.text}`);
  setText($("review-problem"), "");
  showMark(entry);
  $("review-time").value = -3;
  around = await fetch(`/warning?onset=${entry.t}`).then((reply) => reply.json()).catch(() => null);
  if (!around) setText($("review-problem"), "The dashboard no longer has the signals of this warning.");
  around ??= { state: [], event: [], waveform: [] };
  $("review").showModal();
  draw();
}

export function showMark({ id, real }) {
  if (id !== entry?.id) return;
  for (const mark of [true, false]) $(`mark-${mark}`).ariaPressed = real === mark;
}

for (const real of [true, false]) {
  $(`mark-${real}`).onclick = () => command(`review?${new URLSearchParams({ run: entry.run, onset: entry.t, real })}`, "review-problem");
}
$("review-time").oninput = draw;
$("review-close").onclick = () => $("review").close();
addEventListener("resize", () => $("review").open && draw());

import { offerControls } from "/controls.js";
import { $, clock, command, element, inWords, query, setText } from "/dom.js";
import { acknowledge, follow, forOperators, showCondition } from "/link.js";
import { Plot, colour, heat, lately, niceAbove, sparingly } from "/plot.js";
import { openReview, showMark } from "/review.js";
import { describeShift, listShifts, pastShift } from "/shifts.js";
import { drawScore, drawSignal, eyeColour, isEyeEvent } from "/signals.js";

const KEPT = { state: 1, event: 400, features: 300, waveform: 240 };
const MOST_ROWS = 1500;
const BANDS = ["delta", "theta", "alpha", "beta"];
const TREND_SECONDS = 120;
const controls = offerControls();
let kept, run, course, log, coursePlot, home, shownCritical;

const nothingKept = () => ({ state: [], event: [], features: [], waveform: [] });

function forget() {
  [kept, course, log] = [nothingKept(), [], new Map()];
  $("events").replaceChildren();
}

function keep(message) {
  if (message.type === "history") {
    forget();
    message.past.forEach(keep);
  }
  if (message.type in KEPT && message.run !== run) [kept, run] = [nothingKept(), message.run];
  if (message.type === "course") course.splice(message.from, Infinity, ...message.points);
  if (message.type === "log") enter(message);
  const list = kept[message.type];
  if (list?.push(message) > KEPT[message.type]) list.shift();
}

// Rows are changed in place, so that the list neither jumps nor loses a click.
function enter(entry) {
  const row = log.get(entry.id)?.row ?? $("events").insertBefore(element("li", entry.kind), $("events").firstChild);
  log.set(entry.id, { entry, row });
  const more = [entry.count > 1 && `${entry.count} times`, entry.detail].filter(Boolean).join(", ");
  let body = element("span", "", entry.text + (more && ` (${more})`));
  if (entry.kind === "warning") {
    row.classList.toggle("critical", entry.state === "critical");
    if (entry.state === "critical" && !entry.text.startsWith("Critical")) body.append(", then critical");
    const mark = { true: "marked true", false: "marked false" }[entry.real] ?? "review";
    body = element("button", "", body, element("small", "", mark));
    body.onclick = () => openReview(entry, enter);
    showMark(entry);
  }
  row.replaceChildren(element("span", "number", clock(entry.t)), body);
  if (log.size > MOST_ROWS) {
    const [id, oldest] = [...log].find(([, own]) => own.entry.kind !== "warning") ?? [...log][0];
    oldest.row.remove();
    log.delete(id);
  }
}

function drawSpectrogram(now) {
  const plot = new Plot($("spectrogram"), lately(now, 60), [0.5, 30.5], [4, 8, 12, 20, 30], { unit: "Hz" });
  const columns = kept.waveform.map(({ t, spectrum }) => [t, spectrum.slice(1, 31).map((power) => Math.log10(power + 1e-3))]);
  const levels = Float32Array.from(columns.flatMap(([, column]) => column)).sort();
  const [low, high] = [0.05, 0.995].map((share) => levels[Math.floor(share * levels.length)]);
  for (const [t, column] of columns) {
    column.forEach((level, i) => plot.box(t - 0.25, t, i + 0.5, i + 1.5, heat((level - low) / (high - low || 1))));
  }
  setText($("spectrogram-range"), levels.length ? `, ${(10 ** low).toPrecision(2)} (dark) to ${Number((10 ** high).toPrecision(2))} µV²/Hz` : "");
}

function drawBands(now) {
  const shown = kept.features.filter(({ t }) => t > now - TREND_SECONDS - 1);
  const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
  const lines = BANDS.map((band) => {
    const logs = shown.map(({ bands }) => (bands[band] ? Math.log10(bands[band]) : null));
    const smooth = (i) => mean(logs.slice(Math.max(i - 3, 0), i + 1).filter((value) => value != null));
    return shown.map(({ t }, i) => [t, logs[i] == null ? null : smooth(i)]);
  });
  const values = lines.flat().map(([, value]) => value).filter((value) => value != null);
  const low = Math.floor(values.length ? Math.min(...values) : 0);
  const high = Math.max(Math.ceil(Math.max(...values)), low + 1);
  const ticks = Array.from({ length: high - low + 1 }, (_, i) => low + i);
  const label = (power) => (power < 3 ? String(Number((10 ** power).toPrecision(1))) : `${10 ** (power - 3)}k`);
  const plot = new Plot($("bands"), lately(now, TREND_SECONDS), [low - 0.05, high + 0.05], ticks, { label, unit: "µV²" });
  lines.forEach((line, i) => plot.line(line, colour(BANDS[i])));
}

function drawBlinks(now) {
  const found = kept.event.filter((event) => isEyeEvent(event) && event.onset > now - TREND_SECONDS);
  const known = kept.features.findLast(({ blinks }) => blinks.fwhm_total_120_ratio)?.blinks;
  const usual = known ? (1000 * known.fwhm_total_120) / known.fwhm_total_120_ratio : 0;
  const top = Math.min(niceAbove(Math.max(usual, 200, ...found.map(({ duration }) => 1000 * duration))), 500);
  const plot = new Plot($("blinks"), lately(now, TREND_SECONDS), [0, 1.06 * top], [0, top / 2, top], { label: (ms) => (ms === 500 ? "500+" : ms), unit: "ms" });
  if (usual) plot.line([[now - TREND_SECONDS, usual], [now, usual]], colour("awake"), { dash: [5, 4] });
  for (const event of found) plot.dot(event.onset, Math.min(event.duration * 1000, top), eyeColour(event));
}

function drawCourse() {
  const [start, now] = [0, course.at(-1)?.t ?? 0];
  coursePlot = drawScore($("score"), course, { start, end: Math.max(now, start + 60), label: clock, origin: 0 });
  for (const { entry } of log.values()) {
    if (entry.kind === "marker") coursePlot.box(entry.t, entry.t, 0.94, 1.04, colour("beta"), 1, 2);
  }
}

function listEvidence(state) {
  const rows = Object.entries(state?.evidence ?? {}).map(([name, share]) => {
    const bar = element("i", share >= 0.5 ? "high" : "");
    bar.style.width = `${100 * share}%`;
    return element("li", "", element("span", "", name), element("span", "bar", bar), element("span", "number", share.toFixed(2)));
  });
  $("evidence").replaceChildren(...(rows.length ? rows : [element("li", "none", "No evidence just now")]));
}

function listQuality(state) {
  const faults = state?.faults ?? [];
  const unknown = !state || faults.some(({ channel, cause }) => channel === null && cause !== "detector_failed");
  const chips = (kept.waveform.at(-1)?.channels ?? []).map((name) => {
    const fault = faults.find(({ channel }) => channel === name);
    return element("li", unknown ? "" : fault ? "bad" : "good", `${unknown ? "?" : fault ? "✕" : "✓"} ${name}`);
  });
  $("channels").replaceChildren(...chips);
  const advice = Object.entries(Object.groupBy(faults, (fault) => fault.advice)).map(([text, found]) =>
    element("li", "", element("b", "", found.map(({ channel }) => channel ?? "Monitor").join(", ")), `: ${text}`),
  );
  $("advice").replaceChildren(...advice);
}

const drawAll = sparingly((state) => {
  const now = kept.state.at(-1)?.t ?? 0;
  for (const role of ["eeg", "eog"]) {
    setText($(`${role}-name`), kept.features.at(-1)?.[role] ?? "no channel");
    drawSignal($(role), role, kept, lately(now, 10));
  }
  for (const draw of [drawSpectrogram, drawBands, drawBlinks, drawCourse]) draw(now);
  for (const list of [listEvidence, listQuality]) list(state);
});

function showLive(condition, last) {
  const state = condition.live ? last : null;
  controls.show(condition, last);
  $("acknowledge").disabled = !(condition.warning && condition.live);
  $("go-on").hidden = !(condition.look === "ended" && home);
  // A dialog would cover a warning that begins behind it.
  const critical = condition.warning && last.state === "critical";
  if (critical && last.warning !== shownCritical) $("review").close();
  if (critical) shownCritical = last.warning;
  setText($("review-live"), critical ? "The driver is critical now." : "");
  $("recalibrate").disabled = !state;
  $("calibration").value = last?.calibration ?? 0;
  setText($("calibrated"), last?.calibration === 1 ? "Baseline learned" : `Baseline ${Math.round(100 * (last?.calibration ?? 0))}%`);
  setText($("score-now"), state?.score?.toFixed(2) ?? "–");
  setText($("reasons"), state && state.state !== "no_signal" ? inWords(state.reasons) : "");
  drawAll(state);
}

async function showPast(shifts) {
  const shift = shifts.find(({ name }) => name === pastShift);
  document.body.classList.add("looking-back");
  showCondition({ state: "ended", look: "ended", word: "A past shift", detail: shift ? describeShift(shift) : "" });
  $("past-links").hidden = false;
  $("summary").href = `/summary?${query({ shift: pastShift })}`;
  const reply = await fetch(`/shift?${query({ shift: pastShift })}`);
  if (reply.ok) keep({ type: "history", past: await reply.json() });
  else setText($("problem"), await reply.text());
  drawCourse();
  addEventListener("resize", drawCourse);
}

function hear(message) {
  controls.hear(message);
  keep(message);
  if (message.type !== "cab") return;
  for (const ms of [1000, 10000]) setTimeout(listShifts, ms); // a summary takes a moment
  home = message.home;
  setText($("go-on"), `To go on reviewing, run  drowsymon dashboard --home "${home}"  and open this shift under Past shifts.`);
}

// While a past shift is open, the present shows only when it needs attention.
function showWhileLookingBack({ warning, state, detail }) {
  $("live").hidden = !warning;
  setText($("live-text"), `Now: ${state === "fault" ? "a warning stands" : state}. ${detail}`);
  setText($("review-live"), warning ? $("live-text").textContent : "");
}

forget();
listShifts().then((shifts) => pastShift && showPast(shifts));
if (pastShift) follow("/ws", { advise: forOperators, present: showWhileLookingBack, show() {}, hear() {}, fitFailed: () => false });
else follow("/ws/all", { ...controls, advise: forOperators, show: showLive, hear });
$("filter").onchange = () => ($("events").className = $("filter").value);

$("score").onclick = ({ offsetX }) => {
  const warnings = [...log.values()].map(({ entry }) => entry).filter(({ kind }) => kind === "warning");
  const chosen = warnings.findLast(({ t }) => coursePlot.x(t) <= offsetX + 6);
  const calm = course.find(({ t, state }) => t > chosen?.t && state !== "drowsy" && state !== "critical");
  if (chosen && !(calm && coursePlot.x(calm.t) < offsetX - 6)) openReview(chosen, enter);
};
$("acknowledge").onclick = () => acknowledge(kept.state.at(-1));
$("recalibrate").onclick = () => confirm("Learn the baseline again? The driver must be alert now.") && command("recalibrate");

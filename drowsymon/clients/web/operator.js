import { $, command, follow, inWords, setText } from "/link.js";
import { Plot, colour, heat } from "/plot.js";

const KEPT = { state: 1200, event: 400, features: 300, waveform: 240 };
const BANDS = ["delta", "theta", "alpha", "beta"];
const TREND_SECONDS = 120;
let kept, run;

function forget() {
  kept = { state: [], event: [], features: [], waveform: [] };
}

function keep(message) {
  if (message.run !== run) forget();
  run = message.run;
  const list = kept[message.type];
  if (list?.push(message) > KEPT[message.type]) list.shift();
}

const eyeEvents = () => kept.event.filter(({ event }) => event === "blink" || event === "closure");

function drawSignal(id, role, now) {
  const points = kept.waveform.slice(-44).flatMap((wave) =>
    wave[role].length
      ? wave[role].map((value, i, all) => [wave.t - wave.delay - (all.length - i) / wave.rate, value])
      : [[wave.t, null]],
  );
  const values = points.map(([, value]) => value).filter((value) => value != null).sort((a, b) => a - b);
  const middle = values[values.length >> 1] ?? 0;
  const reach = Math.max(middle - values[0], values.at(-1) - middle) || 0;
  const range = [25, 50, 100, 250, 500].find((step) => step * 1.1 > reach) ?? 1000;
  const plot = new Plot($(id), now, 10, [-1.15 * range, 1.15 * range], [-range, 0, range]);
  for (const { event, onset, duration } of eyeEvents()) {
    plot.box(onset, onset + duration, -2 * range, 2 * range, colour(event === "blink" ? "calibrating" : "drowsy"), 0.3);
  }
  plot.line(points.map(([t, value]) => [t, value == null ? null : value - middle]), colour("text"), { width: 1 });
}

function drawSpectrogram(now) {
  const plot = new Plot($("spectrogram"), now, 60, [1, 31], [4, 8, 12, 20, 30]);
  for (const { t, spectrum } of kept.waveform) {
    for (let hz = 1; hz < Math.min(spectrum.length, 32); hz++) {
      plot.box(t - 0.25, t, hz - 0.5, hz + 0.5, heat((Math.log10(spectrum[hz] + 1e-3) + 0.7) / 2.8));
    }
  }
}

function drawBands(now) {
  const plot = new Plot($("bands"), now, TREND_SECONDS, [-0.2, 3.2], [0, 1, 2, 3], (power) => String(10 ** power));
  for (const band of BANDS) {
    const logs = kept.features.map(({ bands }) => (bands[band] ? Math.log10(bands[band]) : null));
    const smooth = (i) => logs.slice(Math.max(i - 3, 0), i + 1).filter((value) => value != null);
    const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
    plot.line(kept.features.map(({ t }, i) => [t, logs[i] == null ? null : mean(smooth(i))]), colour(band));
  }
}

function drawBlinks(now) {
  const plot = new Plot($("blinks"), now, TREND_SECONDS, [0, 530], [0, 250, 500], (ms) => (ms === 500 ? "500+" : ms));
  const known = kept.features.findLast(({ blinks }) => blinks.fwhm_total_120_ratio)?.blinks;
  if (known) {
    const usual = (1000 * known.fwhm_total_120) / known.fwhm_total_120_ratio;
    plot.line([[now - TREND_SECONDS, usual], [now, usual]], colour("awake"), { dash: [5, 4] });
  }
  for (const { event, onset, duration } of eyeEvents()) {
    plot.dot(onset, Math.min(duration * 1000, 500), colour(event === "blink" ? "calibrating" : "drowsy"));
  }
}

function drawScore(now) {
  const seconds = now > TREND_SECONDS ? 300 : TREND_SECONDS;
  const plot = new Plot($("score"), now, seconds, [-0.2, 1.04], [0, 0.5, 1]);
  kept.state.forEach(({ t, state }, i, all) => plot.box(t, all[i + 1]?.t ?? now, -0.2, -0.06, colour(state)));
  plot.line([[now - seconds, 0.5], [now, 0.5]], colour("drowsy"), { width: 1, dash: [5, 4] });
  plot.line(kept.state.map(({ t, score }) => [t, score]), colour("text"));
}

// Names come from the headset's software, so they only ever become text.
function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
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

function listEvents() {
  const clock = (t) => `${Math.floor(t / 60)}:${String(Math.floor(t % 60)).padStart(2, "0")}`;
  const rows = kept.event.filter(({ event }) => event !== "blink").slice(-6).reverse().map((event) => {
    const lasting = event.duration ? ` of ${event.duration.toFixed(1)} s` : "";
    const change = event.state && [event.state.replace("_", " "), inWords(event.reasons)].filter(Boolean).join(": ");
    return element("li", "", element("span", "number", clock(event.t)), element("span", "", event.text ?? change ?? event.event + lasting));
  });
  $("events").replaceChildren(...rows);
}

let drawn = "";
forget();
follow(
  "/events/all",
  (condition, last) => {
    const state = condition.state === "fault" ? null : last;
    $("acknowledge").disabled = !condition.warning;
    $("recalibrate").disabled = !state;
    $("calibration").value = last?.calibration ?? 0;
    setText($("calibrated"), last?.calibration === 1 ? "Baseline learned" : `Baseline ${Math.round(100 * (last?.calibration ?? 0))}%`);
    // At most every 200 ms, however fast a replay runs.
    const key = `${Math.floor(performance.now() / 200)}`;
    if (key === drawn) return;
    drawn = key;
    const now = kept.state.at(-1)?.t ?? 0;
    const used = kept.features.at(-1);
    setText($("eeg-name"), used?.eeg ?? "no channel");
    setText($("eog-name"), used?.eog ?? "no channel");
    drawSignal("eeg", "eeg", now);
    drawSignal("eog", "eog", now);
    for (const draw of [drawSpectrogram, drawBands, drawBlinks, drawScore]) draw(now);
    for (const list of [listEvidence, listQuality, listEvents]) list(state);
  },
  keep,
  (past) => {
    forget();
    past.forEach(keep);
  },
);

$("acknowledge").onclick = () => command("acknowledge");
$("recalibrate").onclick = () => confirm("Forget the baseline? The driver must be alert now.") && command("recalibrate");

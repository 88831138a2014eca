// The EEG and the eye channel as curves, for the live view and for a past warning.
import { Plot, colour, niceAbove } from "/plot.js";

export const isEyeEvent = ({ event }) => event === "blink" || event === "closure";
export const eyeColour = ({ event, believed }) => colour(event === "blink" ? "calibrating" : believed === false ? "muted" : "drowsy");

export function drawSignal(canvas, role, { waveform, event }, time) {
  const points = waveform
    .filter(({ t }) => t > time.start && t < time.end + 1)
    .flatMap((wave) =>
      wave[role].length
        ? wave[role].map((value, i, all) => [wave.t - wave.delay - (all.length - i) / wave.rate, value])
        : [[wave.t, null]],
    );
  const values = points.map(([, value]) => value).filter((value) => value != null).sort((a, b) => a - b);
  const middle = (values[0] + values.at(-1)) / 2 || 0;
  const range = niceAbove(Math.max((values.at(-1) - middle || 0) / 1.1, 10));
  const plot = new Plot(canvas, time, [-1.15 * range, 1.15 * range], [-range, 0, range], { unit: "µV" });
  for (const found of event.filter(isEyeEvent)) {
    plot.box(found.onset, found.onset + found.duration, -2 * range, 2 * range, eyeColour(found), 0.3);
  }
  plot.line(points.map(([t, value]) => [t, value == null ? null : value - middle]), colour("text"), { width: 1 });
  return plot;
}

// `points` have a time, a score and a state.
export function drawScore(canvas, points, time) {
  const plot = new Plot(canvas, time, [-0.2, 1.04], [0, 0.5, 1]);
  const spans = points.map(({ t, state }, i) => [t, points[i + 1]?.t ?? t + 1, state]);
  for (const [start, end, state] of spans) plot.box(start, end, -0.2, -0.06, colour(state));
  // In a long drive a warning is narrower than a pixel, and must still show.
  for (const [start, end, state] of spans) {
    if (state === "drowsy" || state === "critical") plot.box(start, end, -0.2, -0.06, colour(state), 1, 2);
  }
  plot.line([[time.start, 0.5], [time.end, 0.5]], colour("drowsy"), { width: 1, dash: [5, 4] });
  plot.line(points.map(({ t, score }) => [t, score]), colour("text"), { width: 1.3 });
  return plot;
}

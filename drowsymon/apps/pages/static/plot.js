// A small canvas plot: time along x, a labelled range along y.
const MARGIN = { left: 56, right: 8, top: 8, bottom: 20 };
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400];
const LEAST_REST_MS = 150;
const colours = {};
export const colour = (name) => (colours[name] ??= getComputedStyle(document.documentElement).getPropertyValue(`--${name}`));

// A time axis has a start and an end, and labels at round distances from its origin.
export const lately = (now, seconds) => ({
  start: now - seconds,
  end: now,
  origin: now,
  label: (t) => (Math.round(now - t) ? `−${Math.round(now - t)} s` : "now"),
});

export function niceAbove(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.5, 2, 3, 5, 7, 10].find((step) => step * power >= value);
}

// Drawing rests for twice as long as it took, so a slow device draws less often and never falls behind.
export function sparingly(draw) {
  let [busy, newest] = [false, null];
  const paint = () => {
    const began = performance.now();
    // The outer timer runs once the browser has painted, which is part of the cost.
    setTimeout(() => setTimeout(() => (busy = false), Math.max(LEAST_REST_MS, 2 * (performance.now() - began))));
    draw(newest);
  };
  return (value) => {
    if (!busy) requestAnimationFrame(paint);
    [busy, newest] = [true, value];
  };
}

export class Plot {
  // The `unit` is written after the highest label.
  constructor(canvas, time, [low, high], ticks, { label = String, unit = "" } = {}) {
    const { clientWidth: width, clientHeight: height } = canvas;
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    const pen = (this.pen = canvas.getContext("2d"));
    pen.scale(devicePixelRatio, devicePixelRatio);
    const [inner, tall] = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
    this.x = (t) => MARGIN.left + (inner * (t - time.start)) / (time.end - time.start);
    this.y = (value) => MARGIN.top + (tall * (high - value)) / (high - low);
    pen.font = "11px system-ui, sans-serif";
    pen.fillStyle = colour("muted");
    pen.textBaseline = "middle";
    pen.textAlign = "right";
    for (const tick of ticks) pen.fillText(`${label(tick)} ${tick === ticks.at(-1) ? unit : ""}`.trim(), MARGIN.left - 6, this.y(tick));
    const step = TIME_STEPS.find((seconds) => this.x(seconds) - this.x(0) > 70) ?? (time.end - time.start) / 3;
    for (let t = time.origin + step * Math.ceil((time.start - time.origin) / step - 1e-6); t <= time.end + 1e-6; t += step) {
      pen.textAlign = this.x(t) > width - 30 ? "right" : "center";
      pen.fillText(time.label(t), this.x(t), height - 8);
    }
    pen.rect(MARGIN.left, MARGIN.top, inner, tall);
    pen.clip();
    for (const tick of ticks) this.line([[time.start, tick], [time.end, tick]], colour("grid"), { width: 1 });
  }

  // A point whose value is null breaks the line.
  line(points, stroke, { width = 1.6, dash = [] } = {}) {
    const pen = Object.assign(this.pen, { strokeStyle: stroke, lineWidth: width, lineJoin: "round" });
    pen.setLineDash(dash);
    pen.beginPath();
    let drawing = false;
    for (const [t, value] of points) {
      if (value != null) pen[drawing ? "lineTo" : "moveTo"](this.x(t), this.y(value));
      drawing = value != null;
    }
    pen.stroke();
  }

  box(start, end, low, high, fill, alpha = 1, leastWidth = 0) {
    const [left, top] = [Math.round(this.x(start)), Math.round(this.y(high))];
    Object.assign(this.pen, { fillStyle: fill, globalAlpha: alpha });
    this.pen.fillRect(left, top, Math.max(Math.round(this.x(end)) - left, leastWidth), Math.round(this.y(low)) - top);
    this.pen.globalAlpha = 1;
  }

  dot(t, value, fill) {
    this.pen.fillStyle = fill;
    this.pen.beginPath();
    this.pen.arc(this.x(t), this.y(value), 3, 0, 2 * Math.PI);
    this.pen.fill();
  }
}

const HEAT = [[11, 15, 20], [45, 27, 94], [141, 41, 129], [232, 84, 98], [253, 175, 110], [252, 250, 190]];

export function heat(share) {
  const place = Math.min(Math.max(share, 0), 0.999) * (HEAT.length - 1);
  const [from, to] = HEAT.slice(Math.floor(place));
  return `rgb(${from.map((part, i) => Math.round(part + (to[i] - part) * (place % 1)))})`;
}

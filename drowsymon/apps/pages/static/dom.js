// What every page needs: elements, times in words, commands, and a WebSocket that comes back.
import { REASONS } from "/shared.js";

export const $ = (id) => document.getElementById(id);
export const inWords = (reasons) => reasons.map((reason) => REASONS[reason] ?? reason.replaceAll("_", " ")).join(" · ");
export const query = (fields) => new URLSearchParams(Object.entries(fields).filter(([, value]) => value != null));

// A point in time.
export function clock(seconds) {
  const whole = Math.round(seconds);
  const [hours, minutes, rest] = [whole / 3600, (whole / 60) % 60, whole % 60].map(Math.floor);
  return `${hours ? `${hours}:${String(minutes).padStart(2, "0")}` : minutes}:${String(rest).padStart(2, "0")}`;
}

// How long something took, rounded as by `lasting` in protocol/wording.py.
export function lasting(seconds) {
  if (seconds < 59.95) return `${seconds.toFixed(1)} s`;
  const minutes = Math.floor(Math.round(seconds) / 60);
  return minutes < 60 ? `${minutes} min ${Math.round(seconds) % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// Names come from other people's software, so they only ever become text.
export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

export function button(text, onclick, className = "") {
  return Object.assign(element("button", className, text), { onclick });
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const fading = {};

// Returns whether it was carried out. If not, the reason is shown for a while.
export async function command(path, problemId = "problem") {
  const problem = await fetch(`/${path}`, { method: "POST" }).then(
    async (reply) => (reply.ok ? "" : (await reply.text()) || "The server refused."),
    () => "The server did not answer.",
  );
  setText($(problemId), problem);
  clearTimeout(fading[problemId]);
  fading[problemId] = setTimeout(() => setText($(problemId), ""), 8000);
  return !problem;
}

// The server sends something at least twice a second. A browser allows six event streams to a host, but
// hundreds of WebSockets; and a hidden tab, whose timers run once a minute, still gets their messages at once.
// So an event stream is the second choice, for a page that has one: the two take turns until one works.
export function connect(path, onMessage, onOpen = () => {}, eventsPath = null) {
  const link = { heardAt: performance.now(), unpaired: false, send: (content) => socket.readyState === 1 && socket.send(JSON.stringify(content)) };
  let [socket, openedAt, byEvents, worked] = [null, 0, false, true];
  const open = () => {
    if (socket) socket.onclose = socket.onerror = socket.onmessage = null;
    socket?.close();
    if (!worked) {
      byEvents = Boolean(eventsPath) && !byEvents;
      fetch("/icon.svg").then((reply) => (link.unpaired = reply.status === 403), () => {});
    }
    [openedAt, worked] = [performance.now(), false];
    const own = (socket = byEvents ? new EventSource(eventsPath) : new WebSocket(`${location.protocol.replace("http", "ws")}//${location.host}${path}`));
    socket.onopen = onOpen;
    socket[byEvents ? "onerror" : "onclose"] = () => setTimeout(() => socket === own && open(), link.heardAt === begunAt ? 100 : 500);
    socket.onmessage = (event) => {
      [link.heardAt, link.unpaired, worked] = [performance.now(), false, true];
      onMessage(JSON.parse(event.data));
    };
  };
  const begunAt = link.heardAt;
  open();
  setInterval(() => performance.now() - Math.max(link.heardAt, openedAt) > 4000 && open(), 1000); // a dead link may never close
  return link;
}

// A tab that was frozen, as a phone's is when hidden, has messages waiting. Returns whether it has just thawed.
export function thawing() {
  let [ranAt, until] = [performance.now(), 0];
  return () => {
    const now = performance.now();
    if (now - ranAt > 1500 && now > until + 1500) until = now + 1000;
    ranAt = now;
    return now < until;
  };
}

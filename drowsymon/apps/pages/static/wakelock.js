// Keeps the screen on. The browser drops the lock whenever the page is hidden, and some give it only after a touch.
import { $ } from "/dom.js";

let lock = null;
let asking = false;

async function hold() {
  if (document.hidden || asking || (lock && !lock.released)) return;
  asking = true;
  lock = await navigator.wakeLock?.request("screen").catch(() => null);
  asking = false;
  $("screen").hidden = Boolean(lock);
  lock?.addEventListener("release", () => setTimeout(hold, 1000));
}

for (const event of ["visibilitychange", "click"]) document.addEventListener(event, hold);
hold();

import { offerControls } from "/controls.js";
import { $, acknowledge, follow, setText } from "/link.js";
import { audible, play } from "/sound.js";

const MUTE_MS = 30000;
const controls = offerControls();
let present = {};
let mutedUntil = 0;

follow(
  "/events",
  (condition, last) => {
    if (condition.state !== present.state || condition.sound !== present.sound) mutedUntil = 0;
    present = { ...condition, last };
    const sound = performance.now() < mutedUntil ? null : condition.sound;
    play(sound);
    $("acknowledge").disabled = !sound;
    setText($("acknowledge"), condition.sound && !condition.warning ? "Mute for 30 s" : "I’m awake");
    $("sound").hidden = audible();
    $("sound").classList.toggle("urgent", Boolean(condition.sound));
    controls.show(condition, last);
  },
  controls.hear,
);

$("acknowledge").onclick = () => {
  if (present.warning) acknowledge(present.last);
  else mutedUntil = performance.now() + MUTE_MS;
};

// Browsers keep a screen on only after a touch.
document.addEventListener("click", () => navigator.wakeLock?.request("screen").catch(() => {}));

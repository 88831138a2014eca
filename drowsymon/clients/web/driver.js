import { $, command, follow, setText } from "/link.js";
import { TONES } from "/shared.js";

const MUTE_MS = 30000;
const audio = new AudioContext();
let present = {};
let playing = null;
let busyUntil = 0;
let mutedUntil = 0;
let volume = null;

function play(sound) {
  if (sound !== playing) {
    volume?.disconnect();
    [playing, busyUntil] = [sound, 0];
  }
  if (!sound || audio.state !== "running" || audio.currentTime < busyUntil - 0.25) return;
  if (!busyUntil) {
    volume = new GainNode(audio, { gain: sound === "critical" ? 0.9 : 0.5 });
    volume.connect(audio.destination);
  }
  busyUntil = Math.max(busyUntil, audio.currentTime);
  for (const [frequency, seconds] of TONES[sound]) {
    if (frequency) {
      const tone = new OscillatorNode(audio, { frequency });
      tone.connect(volume);
      tone.start(busyUntil);
      tone.stop(busyUntil + seconds);
    }
    busyUntil += seconds;
  }
}

follow("/events", (condition) => {
  if (condition.state !== present.state || condition.sound !== present.sound) mutedUntil = 0;
  present = condition;
  const sound = performance.now() < mutedUntil ? null : condition.sound;
  play(sound);
  $("acknowledge").disabled = !sound;
  setText($("acknowledge"), condition.sound && !condition.warning ? "Mute for 30 s" : "I’m awake");
  $("sound").hidden = audio.state === "running";
});

$("acknowledge").onclick = () => {
  if (present.warning) command("acknowledge");
  else mutedUntil = performance.now() + MUTE_MS;
};

// Browsers allow sound, and a screen that stays on, only after a touch.
document.addEventListener("click", () => {
  audio.resume();
  navigator.wakeLock?.request("screen").catch(() => {});
});

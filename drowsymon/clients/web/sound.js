// The alarm's tones in the browser, which allows sound only after a touch.
import { LOUDNESS, TONES } from "/shared.js";

const audio = new AudioContext();
let playing = null;
let busyUntil = 0;
let volume = null;
let cue;

export const audible = () => audio.state === "running";

function schedule(sound, output, start) {
  for (const [frequency, seconds] of TONES[sound]) {
    if (frequency) {
      const tone = new OscillatorNode(audio, { frequency });
      tone.connect(output);
      tone.start(start);
      tone.stop(start + seconds);
    }
    start += seconds;
  }
  return start;
}

function speaker(gain) {
  const node = new GainNode(audio, { gain });
  node.connect(audio.destination);
  return node;
}

// Call it several times a second, with the sound to repeat or null.
export function play(sound) {
  if (sound !== playing) {
    volume?.disconnect();
    [playing, busyUntil] = [sound, 0];
  }
  if (!sound || !audible() || audio.currentTime < busyUntil - 0.25) return;
  if (!busyUntil) volume = speaker(LOUDNESS[sound]);
  busyUntil = schedule(sound, volume, Math.max(busyUntil, audio.currentTime));
}

// A tone at each change of cue tells a driver with shut eyes to open them.
export function soundCue(now) {
  if (cue !== undefined && now !== cue && audible()) schedule("cue", speaker(0.5), audio.currentTime);
  cue = now;
}

document.addEventListener("click", () => audio.resume());

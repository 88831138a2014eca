// What both views offer while parked: the fitting and the pause, and the line on what the monitor can see.
import { $, clock, command, setText } from "/link.js";
import { TIREDNESS } from "/shared.js";
import { soundCue } from "/sound.js";

const NEWS_MS = 20000;

export function offerControls() {
  let state = null;
  let news = { until: 0 };
  $("fit").onclick = () => command(state?.cue ? "cancel" : "fit");
  $("pause").onclick = () => command(state?.paused ? "resume" : "pause");
  return {
    hear(message) {
      if (message.type !== "fitting" && message.event !== "fit") return;
      const failed = message.failed || message.ok === false;
      // The client that leads knows better why it broke off than the monitor does.
      if (message.event === "fit" && failed && news.failed && performance.now() < news.at + 1000) return;
      const text = message.ok ? `Fitted. ${message.text}` : message.text;
      news = { text, failed, at: performance.now(), until: performance.now() + NEWS_MS };
    },
    show(condition, last) {
      state = condition.state === "fault" || last.cue === undefined ? null : last;
      const fresh = performance.now() < news.until;
      const sight = state?.sight;
      const poor = sight?.refit || sight?.blinks === false || sight?.shut_eyes === false;
      setText($("sight"), fresh ? news.text : state?.cue ? "" : (sight?.text ?? ""));
      $("sight").classList.toggle("poor", Boolean(fresh ? news.failed || (news.text.startsWith("Fitted") && poor) : poor));
      const tiredness = state?.tiredness ?? null;
      $("tiredness").hidden = tiredness === null;
      $("tiredness").dataset.level = tiredness;
      setText($("tired-text"), TIREDNESS[tiredness] ?? "");
      $("mute").hidden = !state?.alarm_mute;
      // A hand that reaches for a sounding alarm must not start minutes of silence.
      $("fit").disabled = $("pause").disabled = !state || Boolean(condition.warning);
      setText($("fit"), state?.cue ? "Stop fitting" : "Fit to me");
      setText($("pause"), state?.paused ? `Resume (${clock(state.pause_left)})` : "Pause 5 min");
      soundCue(state?.cue ?? null);
    },
  };
}

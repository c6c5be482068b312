// The sound of a new alarm. Muting is remembered by the browser.
import { button, setText } from "./dom.js";

// Each tone is [start in s, pitch in Hz].
const TONES = { low: [[0, 520]], high: [[0, 780], [0.22, 620]], urgent: [[0, 980], [0.16, 980], [0.32, 980], [0.48, 980]] };
const TONE_S = 0.13;
let audio = null;

export function sounder() {
  const isMuted = () => localStorage.getItem("muted") !== null;
  const label = () => setText(node, isMuted() ? "Unmute" : "Mute");
  const toggle = () => label(isMuted() ? localStorage.removeItem("muted") : localStorage.setItem("muted", ""));
  const node = button("", toggle, { title: "The alarms' sound. Key: M", "aria-keyshortcuts": "M" });
  label();

  function sound(kind) {
    // A browser keeps a page silent until it has been touched, and would then play all that it held back.
    if (isMuted() || navigator.userActivation?.hasBeenActive === false) return;
    audio ??= new AudioContext();
    audio.resume();
    for (const [afterS, frequency] of TONES[kind]) {
      const [tone, level, atS] = [audio.createOscillator(), audio.createGain(), audio.currentTime + afterS];
      tone.frequency.value = frequency;
      level.gain.setValueAtTime(0.15, atS);
      level.gain.exponentialRampToValueAtTime(0.001, atS + TONE_S);
      tone.connect(level).connect(audio.destination);
      tone.start(atS);
      tone.stop(atS + TONE_S);
    }
  }
  return { node, sound };
}

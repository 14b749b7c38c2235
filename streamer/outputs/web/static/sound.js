// The alert tone. A browser plays sound only after a touch, so the button says whether it really can.

import { byId, setText } from "./dom.js";

const { AudioContext, document, GainNode, OscillatorNode } = globalThis;

let audio = null;
let wanted = localStorage.getItem("sound") === "on";

const ready = () => wanted && audio?.state === "running";

function show() {
  setText(byId("sound"), ready() ? "Sound on" : wanted ? "Tap for sound" : "Sound off");
  byId("sound").setAttribute("aria-pressed", ready());
}

async function wake() {
  audio ??= Object.assign(new AudioContext(), { onstatechange: show });
  await audio.resume();
  show();
}

export function beep() {
  if (!ready()) return;
  // High and harsh, to be heard over propellers.
  [880, 1320, 880, 1320].forEach((frequency, index) => {
    const tone = new OscillatorNode(audio, { frequency, type: "square" });
    tone.connect(new GainNode(audio, { gain: 0.15 })).connect(audio.destination);
    tone.start(audio.currentTime + 0.18 * index);
    tone.stop(audio.currentTime + 0.18 * index + 0.14);
  });
}

export function setUpSound() {
  byId("sound").onclick = async (event) => {
    event.stopPropagation();
    wanted = !ready();
    localStorage.setItem("sound", wanted ? "on" : "off");
    if (wanted) await wake();
    beep();
    show();
  };
  document.addEventListener("click", () => wanted && wake());
  show();
}

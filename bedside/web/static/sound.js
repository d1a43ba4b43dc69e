// The carer's sound. A browser plays none until the page has been touched, and the button says so.
const REPEAT_MS = 5000;
const TUNES = { test: [660], alert: [660, 880, 660, 880], lost: [440, 330, 220] };
const REPEATS = { alert: 12, lost: Infinity };

const button = document.getElementById("sound");
const hint = document.getElementById("sound-hint");
let audio = null;
let isWanted = false;
const ringing = new Map(); // a timer for each kind

export function ring(kind) {
  hush(kind);
  let left = REPEATS[kind];
  const once = () => (left-- > 0 ? play(TUNES[kind]) : hush(kind));
  ringing.set(kind, setInterval(once, REPEAT_MS));
  once();
  show();
}

export function hush(kind) {
  clearInterval(ringing.get(kind));
  ringing.delete(kind);
  show();
}

function play(notes) {
  if (!isWanted || audio.state !== "running") return;
  notes.forEach((hertz, n) => {
    const start = audio.currentTime + 0.25 * n;
    const tone = audio.createOscillator();
    const volume = audio.createGain();
    tone.type = "triangle";
    tone.frequency.value = hertz;
    volume.gain.setValueAtTime(0, start);
    volume.gain.linearRampToValueAtTime(0.8, start + 0.02);
    volume.gain.linearRampToValueAtTime(0, start + 0.22);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.25);
  });
}

function show() {
  const isOn = isWanted && audio.state === "running";
  button.textContent = isOn ? "Sound: on" : isWanted ? "Tap for sound" : "Sound: off";
  button.setAttribute("aria-pressed", isOn);
  button.classList.toggle("needy", isWanted && !isOn);
  const advice = ringing.size ? "Tap anywhere to stop the sound." : "Only this page sounds: keep it open, and the screen on.";
  hint.textContent = isOn ? advice : "";
}

async function turn(on) {
  isWanted = on;
  if (on) {
    audio ??= Object.assign(new AudioContext(), { onstatechange: show });
    if (navigator.audioSession) navigator.audioSession.type = "playback"; // past an iPhone's mute switch
    keepAwake();
  }
  show();
  if (on) await audio.resume();
}

// A browser allows this only with TLS, or on the monitor's own computer.
function keepAwake() {
  if (isWanted && !document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

button.onclick = async () => {
  await turn(button.getAttribute("aria-pressed") !== "true");
  play(TUNES.test);
  localStorage.sound = isWanted;
};
for (const touch of ["click", "keydown"]) {
  addEventListener(touch, (event) => {
    for (const kind of ringing.keys()) hush(kind);
    if (isWanted && event.target !== button) audio.resume();
  });
}
document.addEventListener("visibilitychange", keepAwake);
try {
  turn(localStorage.sound === "true");
} catch {} // a browser may refuse all storage

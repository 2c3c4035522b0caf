// Plays the stems together. Each is decoded as it plays, so memory does not grow with the song.
const $ = (id) => document.getElementById(id);
const mixer = { context: null, stems: [], playing: false, length: 0, turn: 0, seeking: false };
const KEYS = { ArrowLeft: -5, ArrowDown: -5, ArrowRight: 5, ArrowUp: 5, PageDown: -30, PageUp: 30 };
const MOST_DRIFT = 0.05; // seconds between two stems

const pressed = (stem, name) => stem.row.querySelector(name).getAttribute("aria-pressed") === "true";
const clock = (time) => `${Math.floor(time / 60)}:${String(Math.floor(time % 60)).padStart(2, "0")}`;
const position = () => mixer.stems[0]?.audio.currentTime ?? 0;
const next = (audio, event) => new Promise((done) => audio.addEventListener(event, done, { once: true }));

// All stems stop and find the place, while the audio clock stands still.
async function seek(time, playing = mixer.playing) {
  const turn = ++mixer.turn;
  mixer.seeking = true;
  setPlaying(playing && time < mixer.length);
  const found = mixer.stems.map(({ audio }) => next(audio, "seeked"));
  for (const { audio } of mixer.stems) {
    audio.pause();
    audio.currentTime = Math.max(0, Math.min(mixer.length, time));
  }
  showPosition();
  await Promise.all([...found, mixer.context.suspend()]);
  if (turn !== mixer.turn) return;
  mixer.seeking = false;
  if (mixer.playing) start();
}

// The clock runs only once all stems are ready, which keeps them in step.
async function start() {
  const turn = mixer.turn;
  await Promise.allSettled(mixer.stems.map(({ audio }) => audio.play()));
  await new Promise((done) => setTimeout(done, 50));
  if (turn === mixer.turn) mixer.context.resume();
}

function setPlaying(playing) {
  mixer.playing = playing;
  $("play").textContent = playing ? "Pause" : "Play";
}

function showPosition() {
  $("place").value = position();
  $("place").setAttribute("aria-valuetext", `${clock(position())} of ${clock(mixer.length)}`);
  $("time").textContent = `${clock(position())} / ${clock(mixer.length)}`;
  $("stems").style.setProperty("--played", `${(100 * position()) / (mixer.length || 1)}%`);
}

function balance() {
  const solo = mixer.stems.some((stem) => pressed(stem, ".solo"));
  for (const stem of mixer.stems) {
    const heard = solo ? pressed(stem, ".solo") : !pressed(stem, ".mute");
    stem.gain.gain.value = Number(heard);
    stem.row.classList.toggle("silent", !heard);
  }
}

// Heights run from 0 to 1. The colour shows on a light page and on a dark one.
function draw(canvas, heights) {
  const pen = canvas.getContext("2d");
  pen.fillStyle = "#3f83e8";
  heights.forEach((share, x) => {
    const height = Math.max(1, canvas.height * share);
    pen.fillRect(x, (canvas.height - height) / 2, 1, height);
  });
}

function offer(link, blob, name) {
  URL.revokeObjectURL(link.href);
  Object.assign(link, { href: URL.createObjectURL(blob), download: name });
}

function clearMixer() {
  for (const { audio, gain } of mixer.stems.splice(0)) {
    gain.disconnect();
    audio.removeAttribute("src");
    audio.load();
  }
  for (const link of $("stems").querySelectorAll("a")) URL.revokeObjectURL(link.href);
  $("stems").replaceChildren();
  mixer.length = 0;
  seek(0, false);
}

function addStem({ name, blob, heights }, title) {
  const source = name.replace(/\.\w+$/, "");
  const row = $("stem").content.firstElementChild.cloneNode(true);
  const link = row.querySelector("a");
  const wave = row.querySelector(".wave");
  row.querySelector("b").textContent = source;
  row.setAttribute("aria-label", source);
  for (const control of row.querySelectorAll("button, a")) {
    control.setAttribute("aria-label", `${control.textContent} ${source}`);
  }
  for (const button of row.querySelectorAll("button")) {
    button.onclick = () => {
      button.setAttribute("aria-pressed", button.getAttribute("aria-pressed") !== "true");
      balance();
    };
  }
  wave.onclick = (event) => seek((mixer.length * event.offsetX) / wave.clientWidth);
  offer(link, blob, `${title} - ${name}`);
  $("stems").append(row);
  draw(row.querySelector("canvas"), heights);

  const audio = new Audio(link.href);
  const gain = new GainNode(mixer.context);
  mixer.context.createMediaElementSource(audio).connect(gain).connect(mixer.context.destination);
  mixer.stems.push({ row, audio, gain });
  audio.ondurationchange = () => ($("place").max = mixer.length = audio.duration);
  audio.onerror = () => {
    $("play").disabled = true;
    show("This browser cannot play the stems, but you can download them.", null, true);
  };
  audio.load();
}

function fillMixer(files, title) {
  mixer.context ??= new AudioContext();
  clearMixer();
  for (const file of files) addStem(file, title);
  $("play").disabled = false;
  $("result").hidden = false;
}

$("play").onclick = () => {
  if (mixer.playing) return seek(position(), false);
  if (position() >= mixer.length - MOST_DRIFT) return seek(0, true);
  setPlaying(true);
  if (!mixer.seeking) start();
};
$("place").oninput = () => seek(Number($("place").value));
$("place").onkeydown = (event) => {
  if (!(event.key in KEYS)) return;
  event.preventDefault();
  seek(position() + KEYS[event.key]);
};
setInterval(() => {
  showPosition();
  if (!mixer.playing || mixer.seeking) return;
  if (mixer.stems.some(({ audio }) => audio.paused)) seek(position(), false);
  else if (mixer.stems.some(({ audio }) => Math.abs(audio.currentTime - position()) > MOST_DRIFT)) seek(position());
}, 100);

// Streams the microphone to the server, shows each stem's level, and plays the chosen one.
const BLOCK = 512; // samples in a message
const CUSHION = 0.06; // seconds by which playing starts late, to ride out the network's jitter
const MOST_LAG = 0.4; // seconds of a causal model's stems that may wait to be played
const MOST_UNSENT = 2 ** 20; // bytes
const RECORDER = `registerProcessor("recorder", class extends AudioWorkletProcessor {
  block = new Float32Array(${BLOCK});
  filled = 0;
  process([[samples]]) {
    this.block.set(samples ?? new Float32Array(128), this.filled);
    this.filled = (this.filled + 128) % ${BLOCK};
    if (!this.filled) this.port.postMessage(this.block);
    return true;
  }
});`;
let live = null;

function stopListening(text = "", failed = false) {
  live?.socket?.close();
  live?.microphone?.getTracks().forEach((track) => track.stop());
  live?.context.close();
  live = null;
  $("listen").setAttribute("aria-pressed", "false");
  $("voices").hidden = true;
  $("delay").textContent = "";
  show(text, null, failed);
}

// Nothing is played at first, since a loudspeaker would howl.
function greet(own, { model, sources, delay }) {
  const rows = ["nothing", ...sources].map((name, place) => {
    const row = $("voice").content.firstElementChild.cloneNode(true);
    Object.assign(row.querySelector("input"), { value: place - 1, checked: !place });
    row.querySelector("b").textContent = name;
    row.querySelector("meter").hidden = !place;
    return row;
  });
  $("voices").replaceChildren(...rows);
  $("voices").hidden = false;
  own.meters = rows.slice(1).map((row) => row.querySelector("meter"));
  own.delay = delay;
  $("delay").textContent =
    delay < 1
      ? `The model adds ${Math.round(1000 * delay)} ms. Put on headphones, and choose a stem to hear.`
      : `This model is not made for live audio, so its stems come up to ${Math.round(delay)} s late.`;
  show(`Listening, with ${model}`);
}

function hear(own, woven) {
  const { context, meters } = own;
  const stems = meters.map((_, place) => woven.filter((_, at) => at % meters.length === place));
  stems.forEach((stem, place) => {
    const power = stem.reduce((sum, value) => sum + value * value, 1e-9) / stem.length;
    meters[place].value = Math.max(10 * Math.log10(power), meters[place].value - 1);
  });
  const chosen = stems[$("voices").querySelector(":checked").value];
  if (!chosen || (own.delay < 1 && own.next > context.currentTime + MOST_LAG)) return;
  const buffer = context.createBuffer(1, chosen.length, context.sampleRate);
  buffer.copyToChannel(chosen, 0);
  const player = new AudioBufferSourceNode(context, { buffer });
  player.connect(context.destination);
  if (own.next < context.currentTime) own.next = context.currentTime + CUSHION;
  player.start(own.next);
  own.next += buffer.duration;
}

function connect(own) {
  const address = new URL(`stream?rate=${own.context.sampleRate}`, location.href);
  address.protocol = location.protocol.endsWith("s:") ? "wss:" : "ws:";
  const bytes = new TextEncoder().encode($("token").value.trim());
  const token = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
  own.socket = new WebSocket(address, ["stemloom", `token.${token}`]);
  own.socket.binaryType = "arraybuffer";
  own.socket.onclose = () => own === live && stopListening("The server has ended the stream. Try again.", true);
  own.socket.onmessage = ({ data }) => {
    if (own !== live) return;
    if (typeof data !== "string") return hear(own, new Float32Array(data));
    const facts = JSON.parse(data);
    if (facts.detail) stopListening(facts.detail, true);
    else greet(own, facts);
  };
}

async function listen(own) {
  // The browser's own cleaning would hide what the model does.
  const audio = { channelCount: 1, noiseSuppression: false, autoGainControl: false, echoCancellation: false };
  own.microphone = await navigator.mediaDevices.getUserMedia({ audio });
  if (own !== live) return own.microphone.getTracks().forEach((track) => track.stop());
  await own.context.audioWorklet.addModule(URL.createObjectURL(new Blob([RECORDER], { type: "text/javascript" })));
  if (own !== live) return;
  connect(own);
  const recorder = new AudioWorkletNode(own.context, "recorder", { channelCount: 1, channelCountMode: "explicit" });
  recorder.port.onmessage = ({ data }) => {
    if (own !== live || !own.meters) return;
    if (own.socket.bufferedAmount > MOST_UNSENT) stopListening("The connection is too slow for live audio.", true);
    else own.socket.send(data);
  };
  own.context.createMediaStreamSource(own.microphone).connect(recorder).connect(own.context.destination);
}

$("listen").onclick = async () => {
  if (live) return stopListening();
  if (!navigator.mediaDevices) return show("Browsers give the microphone only to HTTPS and to 127.0.0.1.", null, true);
  const own = (live = { context: new AudioContext({ latencyHint: "interactive" }), next: 0 });
  $("listen").setAttribute("aria-pressed", "true");
  const fault =
    (await tokenFault()) ??
    (await listen(own).catch((error) => `The microphone cannot be used (${error.message}). Allow it, and try again.`));
  if (fault && own === live) stopListening(fault, true);
};

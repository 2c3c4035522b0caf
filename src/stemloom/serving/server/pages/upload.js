// Sends a song, shows how far it has come, and hands its stems to the mixer.
const COLUMNS = {{ columns }};
const MEGABYTES = {{ megabytes }};
const TYPES = { wav: "audio/wav", flac: "audio/flac", mp3: "audio/mpeg" };
const UNREACHED = "The server cannot be reached. Try again.";
const NO_TOKEN = "This server needs its token. Type it above.";
const WRONG_TOKEN = "That token is wrong. Type it again, without quotes.";
let current = null; // the request under way

function show(text, share = null, failed = false) {
  if ($("status").textContent !== text) $("status").textContent = text; // a screen reader says each change
  $("status").className = failed ? "error" : "";
  if (Number.isFinite(share)) $("progress").value = share;
  else $("progress").removeAttribute("value");
}

function begin(request) {
  const earlier = current;
  current = request;
  if (earlier?.readyState !== XMLHttpRequest.DONE) earlier?.abort();
  if (!request && document.activeElement === $("cancel")) $("file").focus();
  $("work").hidden = !request;
}

// A header holds bytes, so the token goes as UTF-8.
const bearer = () => `Bearer ${String.fromCharCode(...new TextEncoder().encode($("token").value.trim()))}`;

async function tokenFault() {
  if ($("token").parentNode.hidden) return null;
  if (!$("token").value.trim()) return NO_TOKEN;
  const reply = await fetch("token", { headers: { Authorization: bearer() } }).catch(() => null);
  if (!reply) return UNREACHED;
  return reply.status === 401 ? WRONG_TOKEN : null;
}

async function songFault(songs, isFolder) {
  if (songs.length !== 1) return `That is ${songs.length || "no"} files. Drop one song at a time.`;
  const [{ name, size }] = songs;
  if (isFolder) return `${name}: is a folder. Drop one of the songs in it.`;
  if (size > MEGABYTES * 2 ** 20) return `${name}: is larger than the limit of ${MEGABYTES} MiB. Split it.`;
  return songs[0].slice(0, 1).arrayBuffer().then(() => null, () => `${name}: is a folder, or cannot be read.`);
}

// The server's zip is not compressed, each file's header has its size, and the comment has the waveforms.
async function unzip(zip) {
  const files = [];
  for (let at = 0; ; ) {
    const header = new DataView(await zip.slice(at, at + 30).arrayBuffer());
    if (header.byteLength < 30 || header.getUint32(0, true) !== 0x04034b50) break;
    const nameEnd = at + 30 + header.getUint16(26, true);
    const start = nameEnd + header.getUint16(28, true);
    const name = await zip.slice(at + 30, nameEnd).text();
    at = start + header.getUint32(18, true);
    files.push({ name, blob: zip.slice(start, at, TYPES[name.split(".").pop()]) });
  }
  const comment = new Uint8Array(await zip.slice(-COLUMNS * files.length).arrayBuffer());
  files.forEach((file, i) => {
    file.heights = Array.from(comment.subarray(i * COLUMNS, (i + 1) * COLUMNS), (code) => (code - 32) / 94);
  });
  const plain = new Blob([zip.slice(0, -comment.length - 2), new Uint8Array(2)], { type: zip.type });
  return { files, plain };
}

async function refused(request, song, named) {
  const detail = await request.response.text().then((text) => JSON.parse(text).detail).catch(() => null);
  if (request !== current) return;
  if (/^audio: \w+ cannot hold/.test(detail)) {
    return upload(song, "format=wav&bit_depth=16", [`${named(detail).split(". Use")[0]}, so the stems are 16-bit WAV.`]);
  }
  begin(null);
  show(detail ? named(detail) : `The server answered ${request.status}.`, null, true);
}

async function finish(request, song, notes) {
  const named = (text) => text.replace(/^audio:/, () => `${song.name}:`);
  if (request.status !== 200) return refused(request, song, named);
  const { files, plain } = await unzip(request.response);
  if (request !== current) return;
  begin(null);
  const title = song.name.replace(/(?!^)\.[^.]*$/, "");
  const gain = Number(request.getResponseHeader("Stemloom-Gain"));
  notes.push(...JSON.parse(request.getResponseHeader("Stemloom-Notes")).map(named));
  if (gain < 1) notes.push(`All stems are ${(-20 * Math.log10(gain)).toFixed(2)} dB quieter, so that none clips.`);
  fillMixer(files, title);
  offer($("all"), plain, `${title}.zip`);
  $("song").textContent = song.name;
  $("notes").textContent = notes.join(" ");
  show(`${song.name}, separated by ${decodeURIComponent(request.getResponseHeader("Stemloom-Model"))}`);
}

async function watch(request, key, name) {
  const waiting = () => request === current && request.readyState === XMLHttpRequest.OPENED;
  while (waiting()) {
    const { done } = await fetch(`progress/${key}`).then((reply) => reply.json()).catch(() => ({}));
    if (waiting()) show(done == null ? `${name} is waiting for its turn…` : `Separating ${name}…`, done || NaN);
    await new Promise((resume) => setTimeout(resume, 300));
  }
}

function upload(song, options, notes = []) {
  const request = new XMLHttpRequest();
  const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  begin(request);
  request.open("POST", `separate?${options}`);
  request.responseType = "blob";
  request.setRequestHeader("Stemloom-Job", key);
  request.setRequestHeader("Stemloom-Waveforms", "1");
  if ($("token").value) request.setRequestHeader("Authorization", bearer());
  request.upload.onprogress = (event) => show(`Uploading ${song.name}…`, event.loaded / event.total);
  request.upload.onload = () => watch(request, key, song.name);
  request.onprogress = (event) => show(`Fetching the stems of ${song.name}…`, event.loaded / event.total);
  request.onload = () => finish(request, song, notes);
  request.onerror = () => {
    begin(null);
    show(UNREACHED, null, true);
  };
  $("cancel").onclick = () => {
    begin(null);
    show(`${song.name} was cancelled.`);
  };
  show(`Uploading ${song.name}…`, 0);
  request.send(song);
}

async function send(songs, isFolder = false) {
  const fault = (await songFault(songs, isFolder)) ?? (await tokenFault());
  if (fault) show(fault, null, true);
  else upload(songs[0], $("format").value);
}

if (matchMedia("(pointer: coarse)").matches) $("format").value = "format=mp3";
$("token").onchange = async () => {
  const fault = await tokenFault();
  if (fault) show(fault, null, true);
  else if ([NO_TOKEN, WRONG_TOKEN].includes($("status").textContent)) show("");
};
$("file").onchange = () => {
  if ($("file").files.length) send([...$("file").files]);
  $("file").value = "";
};
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", name === "dragover");
    if (name !== "drop") return;
    const { files, items } = event.dataTransfer;
    send([...files], [...items].some((item) => item.webkitGetAsEntry()?.isDirectory));
  });
}

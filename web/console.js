// @ts-check
// The console: it polls the engine's status, and sends commands and events.
// Whatever comes from the engine is set as text, never as markup.

/**
 * @typedef {{ name: string, connected: boolean, confirmed: boolean, fault: ?string, on: boolean,
 *   brightness: number | string, slide: ?string, next: ?string, picture: string }} Sign
 * @typedef {{ name: string, driver: string, connected: boolean, confirmed: boolean, fault: ?string, waiting: number,
 *   last: ?string, sound: ?number, plays_on_pages: boolean,
 *   emulator: ?{ lines: string[], tickets: number, faults: string[], fault: string } }} Device
 * @typedef {{ label: string, group?: string, key?: string, value?: unknown, event?: string, data?: object,
 *   fields?: string[] }} Control
 * @typedef {{ level: string, ongoing: boolean, place: string, text: string }} Problem
 */

/** @type {Record<string, string>} */
const COLORS = { ".": "#1c1c1c", B: "#36f", G: "#2e4", C: "#2ee", R: "#f32", M: "#f3f", Y: "#fd2", W: "#fff" };
// The signs, devices and controls that the cards were made for. The cards are made again only when these change, so
// that what a user is typing is not lost.
let cardLayout = "";
let answerTimer = 0;
/**
 * For each speaker that this page listens to: its output, and the number and the source of its last sound.
 * @type {Map<string, { output: AudioContext, number?: ?number, source?: AudioBufferSourceNode }>}
 */
const speakers = new Map();

/** @type {(selector: string, within?: ParentNode) => any} */
const find = (selector, within = document) => within.querySelector(selector);

/** @type {(tag: string, properties?: object) => any} */
const makeElement = (tag, properties) => Object.assign(document.createElement(tag), properties);

/**
 * Returns a JSON value as text for a person to read.
 * @type {(value: unknown) => string}
 */
const describe = (value) =>
  value && typeof value === "object"
    ? Object.entries(value).map(([key, item]) => (Array.isArray(value) ? "" : `${key}: `) + describe(item)).join(", ")
    : String(value ?? "–");

/**
 * Makes a GET request, or a POST if there is a body. Shows the login form if the token is refused.
 * @type {(path: string, body?: unknown) => Promise<Response>}
 */
async function request(path, body = undefined) {
  const headers = { authorization: `Bearer ${localStorage.getItem("token") ?? ""}` };
  const timeout = new AbortController();
  setTimeout(() => timeout.abort(), 60000);
  const post = body === undefined ? {} : { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(`api/${path}`, { headers, signal: timeout.signal, ...post });
  find("#login").hidden = response.status !== 401;
  if (!response.ok) throw new Error(response.status === 401 ? "Enter the site's token" : (await response.json()).error);
  return response;
}

/**
 * Makes a request, and returns its JSON.
 * @type {(path: string, body?: unknown) => Promise<any>}
 */
const callApi = async (path, body = undefined) => (await request(path, body)).json();

/**
 * Shows a text at the foot of the page for a few seconds.
 * @type {(textContent: string, className?: string) => void}
 */
function showAnswer(textContent, className = "") {
  Object.assign(find("#answer"), { textContent, className });
  clearTimeout(answerTimer);
  answerTimer = window.setTimeout(() => find("#answer").replaceChildren(), 5000);
}

/** @type {(error: Error) => void} */
const showFailure = (error) => showAnswer(error.message, "error");

/**
 * Posts a command or an event, and shows its result.
 * @type {(path: string, body: unknown) => Promise<void>}
 */
const sendCommand = (path, body) =>
  callApi(path, body).then((reply) => showAnswer(describe(reply.result ?? "Done")), showFailure);

/**
 * Runs `action` when the form is submitted. The form's button is disabled until the action ends.
 * @type {(form: HTMLFormElement, action: (fields: Record<string, any>) => unknown) => void}
 */
function onSubmit(form, action) {
  form.onsubmit = async (event) => {
    event.preventDefault();
    find("button", form).disabled = true;
    await action(Object.fromEntries(new FormData(form)));
    find("button", form).disabled = false;
    form.reset();
  };
}

/**
 * Draws a sign's picture, which has one letter for each LED, as round dots.
 * @type {(canvas: HTMLCanvasElement & { drawn?: string }, picture: string) => void}
 */
function paint(canvas, picture) {
  const rows = picture.trim().split("\n");
  const context = canvas.getContext("2d");
  if (!context || canvas.drawn === picture) return;
  const pitch = Math.max(1, Math.min(12, Math.floor(1024 / rows[0].length)));
  Object.assign(canvas, { width: rows[0].length * pitch, height: rows.length * pitch, drawn: picture });
  rows.forEach((row, y) => [...row].forEach((letter, x) => {
    context.fillStyle = COLORS[letter];
    context.beginPath();
    context.arc((x + 0.5) * pitch, (y + 0.5) * pitch, pitch * 0.46, 0, 2 * Math.PI);
    context.fill();
  }));
}

/**
 * Makes a sign's card. `showStatus` fills it in.
 * @type {(sign: Sign) => HTMLElement}
 */
function signCard({ name }) {
  const card = find("#sign").content.firstElementChild.cloneNode(true);
  find(".name", card).textContent = name;
  // Each message has an id of its own, so that it waits in line and does not replace the one before.
  const show = (/** @type {object} */ fields) => ({ ...fields, id: `console-${Date.now()}`, keep: true });
  onSubmit(find("form", card), (fields) => sendCommand(`signs/${name}/show`, show(fields)));
  find(".blank", card).onclick = () => sendCommand(`signs/${name}/power`, { value: false, keep: true });
  find(".resume", card).onclick = () => sendCommand(`signs/${name}/clear`, null);
  return card;
}

/**
 * Makes a device's card, with the controls of its emulator if it is one. `showDevice` fills it in.
 * @type {(device: Device) => HTMLElement}
 */
function deviceCard({ name, driver, emulator, plays_on_pages }) {
  const card = find("#device").content.firstElementChild.cloneNode(true);
  const command = (/** @type {object} */ body) => sendCommand(`devices/${name}/emulator`, body);
  find(".name", card).textContent = name;
  find(".frame", card).hidden = !emulator || driver !== "raw";
  onSubmit(find(".frame", card), command);
  find(".set", card).hidden = !emulator || driver !== "modbus";
  onSubmit(find(".set", card), ({ table, address, value }) =>
    command({ set: { table, address: Number(address), values: Number(value) } }));
  find(".fault", card).hidden = !emulator;
  const faults = find(".fault select", card);
  faults.append(...(emulator?.faults ?? []).map((fault) => new Option(fault)));
  faults.onchange = () => command({ fault: faults.value });
  find(".listen", card).hidden = !plays_on_pages;
  find(".listen", card).onclick = () => {
    // A browser lets a page make sound only after a press.
    speakers.get(name)?.output.close();
    if (!speakers.delete(name)) speakers.set(name, { output: new AudioContext() });
  };
  return card;
}

/**
 * Plays a speaker's sound if it is new and this page listens, and cuts off the sound before it.
 * @type {(device: Device) => Promise<void>}
 */
async function playSound({ name, sound }) {
  const speaker = speakers.get(name);
  if (!speaker || sound === null || sound === speaker.number) return;
  speaker.number = sound;
  const wav = await (await request(`devices/${name}/sound.wav`)).arrayBuffer();
  const buffer = await speaker.output.decodeAudioData(wav);
  speaker.source?.stop();
  speaker.source = new AudioBufferSourceNode(speaker.output, { buffer });
  speaker.source.connect(speaker.output.destination);
  speaker.source.start();
}

/**
 * Shows an emulated printer's last ticket, if it is new.
 * @type {(image: HTMLImageElement & { number?: number }, device: Device) => Promise<void>}
 */
async function showTicket(image, { name, emulator }) {
  if (!emulator?.tickets || image.number === emulator.tickets) return;
  image.number = emulator.tickets;
  // The picture needs the token, so it cannot be an image's own address.
  const reader = new FileReader();
  reader.onload = () => Object.assign(image, { src: reader.result, hidden: false });
  reader.readAsDataURL(await (await request(`devices/${name}/ticket.png`)).blob());
}

/**
 * Brings a device's card up to date.
 * @type {(device: Device, card: HTMLElement) => void}
 */
function showDevice(device, card) {
  const { connected, confirmed, fault, emulator } = device;
  const state = emulator ? "emulated" : confirmed ? "connected" : "ready, but not yet heard from";
  find(".health", card).textContent = fault ?? state;
  find(".health", card).className = `health ${!connected ? "error" : fault ? "warning" : ""}`;
  const kind = device.waiting ? `${device.driver}, ${device.waiting} waiting` : device.driver;
  find(".facts", card).textContent = [kind, `Last: ${describe(device.last)}`, ...(emulator?.lines ?? [])].join("\n");
  const faults = find(".fault select", card);
  if (emulator && faults !== document.activeElement) faults.value = emulator.fault;
  find(".listen", card).ariaPressed = String(speakers.has(device.name));
  Promise.all([showTicket(find(".ticket", card), device), playSound(device)]).catch(showFailure);
}

/**
 * Makes a card for each group of the values and buttons that scripts have declared.
 * @type {(controls: Control[]) => HTMLElement[]}
 */
function controlCards(controls) {
  const groups = new Map();
  controls.forEach(({ group = "Controls", label, key, event = "", data, fields = [] }, index) => {
    if (!groups.has(group)) {
      groups.set(group, makeElement("section"));
      groups.get(group).append(makeElement("h2", { textContent: group }));
    }
    const part = makeElement(key ? "p" : "form");
    const names = [fields].flat();
    if (key) {
      part.append(String(label), makeElement("output", { id: `value${index}` }));
    } else {
      for (const name of names) {
        part.append(makeElement("input", { name, placeholder: name, ariaLabel: name, required: true }));
      }
      part.append(makeElement("button", { textContent: label }));
      const path = `events/${encodeURIComponent(event)}`;
      onSubmit(part, (typed) => sendCommand(path, names.length ? { ...data, ...typed } : data ?? null));
    }
    groups.get(group).append(part);
  });
  return [...groups.values()];
}

/**
 * Fills a list with lines, unless it already holds the same ones.
 * @type {(selector: string, lines: { time?: string, level?: string, text: string }[]) => void}
 */
function showLines(selector, lines) {
  const target = find(selector);
  const shown = JSON.stringify(lines);
  if (target.shown === shown) return;
  target.shown = shown;
  const items = lines.map(({ time = "", level = "", text }) =>
    makeElement("li", { className: level, textContent: `${time} ${text}` }));
  target.replaceChildren(...items);
}

/**
 * Brings the page up to date with a reply from /api/status.
 * @type {(status: { time: string, signs: Sign[], devices: Device[], controls: Control[], problems: Problem[],
 *   log: any[] }) => void}
 */
function showStatus({ time, signs, devices, controls, problems, log }) {
  const wanted = JSON.stringify([
    signs.map((sign) => sign.name),
    devices.map((device) => [device.name, device.driver, device.plays_on_pages, !device.emulator]),
    controls.map((control) => ({ ...control, value: 0 })),
  ]);
  if (wanted !== cardLayout) {
    cardLayout = wanted;
    find("#signs").replaceChildren(...signs.map(signCard));
    find("#devices").replaceChildren(...devices.map(deviceCard));
    find("#controls").replaceChildren(...controlCards(controls));
  }
  signs.forEach((sign, index) => {
    const card = find("#signs").children[index];
    const brightness = sign.brightness === "auto" ? "brightness by sensor" : `${sign.brightness}%`;
    find(".health", card).textContent = sign.fault ?? (sign.confirmed ? "connected" : "sent, but not confirmed");
    find(".health", card).className = sign.connected ? "health" : "health error";
    const power = sign.on ? `On, ${brightness}` : "Off";
    find(".facts", card).textContent = `${power}\nNow: ${describe(sign.slide)}\nNext: ${describe(sign.next)}`;
    find("canvas", card).ariaLabel = describe(sign.slide);
    paint(find("canvas", card), sign.picture);
  });
  devices.forEach((device, index) => showDevice(device, find("#devices").children[index]));
  controls.forEach((control, index) => find(`#value${index}`)?.replaceChildren(describe(control.value)));
  find("#time").textContent = time.slice(0, 19).replace("T", " ");
  find("main").hidden = false;
  // The problems that are over are in the log, and a sign's card shows its own fault.
  const ongoing = problems.filter(({ ongoing, place }) => ongoing && !signs.some(({ name }) => name === place));
  showLines("#errors", ongoing);
  showLines("#log", log.reverse());
}

/**
 * Fetches the status again and again while the page is visible or listens to a speaker.
 * @returns {Promise<void>}
 */
async function poll() {
  const isIdle = document.hidden && !speakers.size;
  const failure = isIdle ? null : await callApi("status").then(showStatus, (error) => error);
  document.body.className = failure ? "stale" : "";
  if (failure) find("#time").textContent = failure instanceof TypeError ? "The engine does not answer" : failure.message;
  setTimeout(poll, failure ? 1000 : 200);
}

onSubmit(find("#login"), ({ token }) => localStorage.setItem("token", token));
find("#today").ontoggle = async () => {
  if (!find("#today").open) return;
  showLines("#timeline", [{ text: "Simulating today…" }]);
  showLines("#timeline", await callApi("timeline").catch((error) => [{ level: "error", text: error.message }]));
};
poll();

// @ts-check
// The console: it polls the engine's status, and sends commands and events.
// Whatever comes from the engine is set as text, never as markup.

import { Listener, describe, find, make, paint } from "./common.js";
import { showPages } from "./links.js";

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

const SIGNS_PER_PAGE = 12;
// Which of a large site's signs are shown.
const signWindow = { filter: "", offset: 0 };
// The engine's count of reloads when the list of pages was fetched.
let listedAt = -1;
let answerTimer = 0;
/**
 * The speakers that this page listens to.
 * @type {Map<string, Listener>}
 */
const speakers = new Map();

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
  const isRefused = response.status === 401 || response.status === 403;
  find("#login").hidden = !isRefused && response.status !== 429;
  if (!response.ok) throw new Error(isRefused ? "Enter the site's token" : (await response.json()).error);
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
    if (!speakers.delete(name)) speakers.set(name, new Listener());
  };
  return card;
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
  const playing = speakers.get(device.name)?.play(device.sound, () => request(`devices/${device.name}/sound.wav`));
  Promise.all([showTicket(find(".ticket", card), device), playing]).catch(showFailure);
}

/**
 * Makes a card for each group of the values and buttons that scripts have declared.
 * @type {(controls: Control[]) => HTMLElement[]}
 */
function controlCards(controls) {
  const groups = new Map();
  controls.forEach(({ group = "Controls", label, key, event = "", data, fields = [] }, index) => {
    if (!groups.has(group)) groups.set(group, make("section", {}, make("h2", {}, String(group))));
    const part = make(key ? "p" : "form");
    const names = [fields].flat();
    if (key) {
      part.append(String(label), make("output", { id: `value${index}` }));
    } else {
      for (const name of names) {
        part.append(make("input", { name, placeholder: name, "aria-label": name, required: true }));
      }
      part.append(make("button", {}, String(label)));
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
  const items = lines.map(({ time = "", level = "", text }) => make("li", { class: level }, `${time} ${text}`));
  target.replaceChildren(...items);
}

/**
 * Fills a list with cards. They are made again only when `layout` changes, so that what a user is typing is not lost.
 * @type {(selector: string, layout: unknown, makeCards: () => HTMLElement[]) => void}
 */
function showCards(selector, layout, makeCards) {
  const list = find(selector);
  if (list.layout === JSON.stringify(layout)) return;
  list.layout = JSON.stringify(layout);
  list.replaceChildren(...makeCards());
}

/**
 * Shows the ongoing problems, with the errors first. Those that are over are in the log.
 * @type {(problems: Problem[], count: number) => void}
 */
function showProblems(problems, count) {
  const ongoing = problems.filter((problem) => problem.ongoing);
  ongoing.sort((a, b) => Number(b.level === "error") - Number(a.level === "error"));
  const rest = { text: `and ${count - ongoing.length} more, which signwright status lists` };
  showLines("#errors", count > ongoing.length ? [...ongoing, rest] : ongoing);
  const heading = find("#problems h2");
  heading.textContent = count ? `${count} ${count === 1 ? "problem" : "problems"}` : "No problems";
  heading.className = count ? ongoing[0]?.level : "health";
}

/**
 * Shows which of the `count` signs are on the page, if the site has more than fit.
 * @type {(shown: number, count: number) => void}
 */
function showPager(shown, count) {
  if (signWindow.offset >= count) signWindow.offset = 0;
  const { filter, offset } = signWindow;
  find("#pager").hidden = count <= SIGNS_PER_PAGE && !filter;
  find("#pager span").textContent = count ? `${offset + 1} to ${offset + shown} of ${count}` : "No such sign";
  find("#previous").disabled = offset === 0;
  find("#following").disabled = offset + SIGNS_PER_PAGE >= count;
}

/**
 * Brings the page up to date with a reply from /api/status.
 * @type {(status: { time: string, signs: Sign[], sign_count: number, devices: Device[], controls: Control[],
 *   problems: Problem[], ongoing_count: number, reloads: number, revision: string, log: any[] }) => void}
 */
function showStatus({ time, signs, sign_count, devices, controls, problems, ongoing_count, reloads, revision, log }) {
  showCards("#signs", signs.map((sign) => sign.name), () => signs.map(signCard));
  const deviceLayout = devices.map((device) => [device.name, device.driver, device.plays_on_pages, !device.emulator]);
  showCards("#devices", deviceLayout, () => devices.map(deviceCard));
  showCards("#controls", controls.map((control) => ({ ...control, value: 0 })), () => controlCards(controls));
  if (listedAt !== reloads) {
    listedAt = reloads;
    callApi(`pages?base=${encodeURIComponent(new URL(".", location.href).href)}`).then(showPages, showFailure);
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
  find("#revision").textContent = `Revision ${revision}`;
  find("main").hidden = false;
  showProblems(problems, ongoing_count);
  showPager(signs.length, sign_count);
  showLines("#log", log.reverse());
}

/**
 * Fetches the status again and again while the page is visible or listens to a speaker.
 * @returns {Promise<void>}
 */
async function poll() {
  const isIdle = document.hidden && !speakers.size;
  const query = `filter=${encodeURIComponent(signWindow.filter)}&offset=${signWindow.offset}&limit=${SIGNS_PER_PAGE}`;
  const failure = isIdle ? null : await callApi(`status?${query}`).then(showStatus, (error) => error);
  if (failure) listedAt = -1;
  document.body.className = failure ? "stale" : "";
  const notice = failure instanceof TypeError ? "The engine does not answer" : failure?.message;
  if (notice) find("#time").textContent = notice;
  setTimeout(poll, failure ? 1000 : 200);
}

// A browser does not send the part of an address that follows "#", so this token reaches no proxy's log.
if (location.hash.startsWith("#token=")) {
  localStorage.setItem("token", decodeURIComponent(location.hash.slice("#token=".length)));
  history.replaceState(null, "", location.pathname);
}
find("#pager input").oninput = () => Object.assign(signWindow, { filter: find("#pager input").value, offset: 0 });
find("#previous").onclick = () => (signWindow.offset = Math.max(0, signWindow.offset - SIGNS_PER_PAGE));
find("#following").onclick = () => (signWindow.offset += SIGNS_PER_PAGE);
onSubmit(find("#login"), ({ token }) => localStorage.setItem("token", token));
find("#today").ontoggle = async () => {
  if (!find("#today").open) return;
  showLines("#timeline", [{ text: "Simulating today…" }]);
  showLines("#timeline", await callApi("timeline").catch((error) => [{ level: "error", text: error.message }]));
};
poll();

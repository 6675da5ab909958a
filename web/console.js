// @ts-check
// The console. Whatever comes from the engine is set as text, never as markup.

/**
 * @typedef {{ name: string, connected: boolean, fault: ?string, on: boolean, brightness: number | string,
 *   slide: ?string, next: ?string, picture: string }} Sign
 * @typedef {{ label: string, group?: string, key?: string, value?: unknown, event?: string, data?: object,
 *   fields?: string[] }} Control
 */

/** @type {Record<string, string>} */
const COLORS = { ".": "#1c1c1c", B: "#36f", G: "#2e4", C: "#2ee", R: "#f32", M: "#f3f", Y: "#fd2", W: "#fff" };
let layout = "";
let answerTimer = 0;

/** @type {(selector: string, within?: ParentNode) => any} */
const find = (selector, within = document) => within.querySelector(selector);

/** @type {(tag: string, properties?: object) => any} */
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

/** @type {(value: unknown) => string} */
const words = (value) =>
  value && typeof value === "object"
    ? Object.entries(value).map(([key, item]) => (Array.isArray(value) ? "" : `${key}: `) + words(item)).join(", ")
    : String(value ?? "–");

/** @type {(path: string, body?: unknown) => Promise<any>} */
async function call(path, body = undefined) {
  const headers = { authorization: `Bearer ${localStorage.getItem("token") ?? ""}` };
  const giveUp = new AbortController();
  setTimeout(() => giveUp.abort(), 60000);
  const post = body === undefined ? {} : { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(`api/${path}`, { headers, signal: giveUp.signal, ...post });
  const reply = await response.json();
  find("#login").hidden = response.status !== 401;
  if (!response.ok) throw new Error(response.status === 401 ? "Enter the site's token" : reply.error);
  return reply;
}

/** @type {(path: string, body: unknown) => Promise<void>} */
async function send(path, body) {
  const answer = await call(path, body).then(
    (reply) => ({ className: "", textContent: words(reply.result ?? "Done") }),
    (error) => ({ className: "error", textContent: error.message }),
  );
  Object.assign(find("#answer"), answer);
  clearTimeout(answerTimer);
  answerTimer = window.setTimeout(() => find("#answer").replaceChildren(), 5000);
}

/** @type {(form: HTMLFormElement, action: (fields: Record<string, any>) => unknown) => void} */
function onSubmit(form, action) {
  form.onsubmit = async (event) => {
    event.preventDefault();
    find("button", form).disabled = true;
    await action(Object.fromEntries(new FormData(form)));
    find("button", form).disabled = false;
    form.reset();
  };
}

/** @type {(canvas: HTMLCanvasElement & { drawn?: string }, picture: string) => void} */
function paint(canvas, picture) {
  const [rows, pen] = [picture.trim().split("\n"), canvas.getContext("2d")];
  if (!pen || canvas.drawn === picture) return;
  const pitch = Math.max(1, Math.min(12, Math.floor(1024 / rows[0].length)));
  Object.assign(canvas, { width: rows[0].length * pitch, height: rows.length * pitch, drawn: picture });
  rows.forEach((row, y) => [...row].forEach((letter, x) => {
    pen.fillStyle = COLORS[letter];
    pen.beginPath();
    pen.arc((x + 0.5) * pitch, (y + 0.5) * pitch, pitch * 0.46, 0, 2 * Math.PI);
    pen.fill();
  }));
}

/** @type {(sign: Sign) => HTMLElement} */
function signCard({ name }) {
  const card = find("#sign").content.firstElementChild.cloneNode(true);
  find(".name", card).textContent = name;
  onSubmit(find("form", card), (fields) => send(`signs/${name}/show`, fields));
  find(".blank", card).onclick = () => send(`signs/${name}/power`, false);
  find(".resume", card).onclick = () => send(`signs/${name}/clear`, null);
  return card;
}

/** @type {(controls: Control[]) => HTMLElement[]} */
function controlCards(controls) {
  const groups = new Map();
  controls.forEach(({ group = "Controls", label, key, event = "", data, fields = [] }, index) => {
    if (!groups.has(group)) groups.set(group, make("section")).get(group).append(make("h2", { textContent: group }));
    const part = make(key ? "p" : "form");
    const names = [fields].flat();
    if (key) {
      part.append(String(label), make("output", { id: `value${index}` }));
    } else {
      part.append(...names.map((name) => make("input", { name, placeholder: name, ariaLabel: name, required: true })));
      part.append(make("button", { textContent: label }));
      onSubmit(part, (typed) => send(`events/${encodeURIComponent(event)}`, names.length ? { ...data, ...typed } : data ?? null));
    }
    groups.get(group).append(part);
  });
  return [...groups.values()];
}

/** @type {(selector: string, lines: { time?: string, level?: string, text: string }[]) => void} */
function list(selector, lines) {
  const [target, shown] = [find(selector), JSON.stringify(lines)];
  if (target.shown === shown) return;
  target.shown = shown;
  target.replaceChildren(...lines.map(({ time = "", level = "", text }) => make("li", { className: level, textContent: `${time} ${text}` })));
}

/** @type {(status: { time: string, signs: Sign[], controls: Control[], errors: string[], log: any[] }) => void} */
function show({ time, signs, controls, errors, log }) {
  const wanted = JSON.stringify([signs.map((sign) => sign.name), controls.map((control) => ({ ...control, value: 0 }))]);
  if (wanted !== layout) {
    layout = wanted;
    find("#signs").replaceChildren(...signs.map(signCard));
    find("#controls").replaceChildren(...controlCards(controls));
  }
  signs.forEach((sign, index) => {
    const card = find("#signs").children[index];
    const brightness = sign.brightness === "auto" ? "brightness by sensor" : `${sign.brightness}%`;
    Object.assign(find(".health", card), { textContent: sign.fault ?? "connected", className: sign.connected ? "health" : "health error" });
    find(".facts", card).textContent = `${sign.on ? `On, ${brightness}` : "Off"}\nNow: ${words(sign.slide)}\nNext: ${words(sign.next)}`;
    find("canvas", card).ariaLabel = words(sign.slide);
    paint(find("canvas", card), sign.picture);
  });
  controls.forEach((control, index) => find(`#value${index}`)?.replaceChildren(words(control.value)));
  find("#time").textContent = time.slice(0, 19).replace("T", " ");
  find("main").hidden = false;
  list("#errors", errors.map((text) => ({ text })));
  list("#log", log.reverse());
}

/** @returns {Promise<void>} */
async function poll() {
  const failure = document.hidden ? null : await call("status").then(show, (error) => error);
  document.body.className = failure ? "stale" : "";
  if (failure) find("#time").textContent = failure instanceof TypeError ? "The engine does not answer" : failure.message;
  setTimeout(poll, failure ? 1000 : 200);
}

onSubmit(find("#login"), ({ token }) => localStorage.setItem("token", token));
find("#today").ontoggle = async () => {
  if (!find("#today").open) return;
  list("#timeline", [{ text: "Working it out…" }]);
  list("#timeline", await call("timeline").catch((error) => [{ level: "error", text: error.message }]));
};
poll();

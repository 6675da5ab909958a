// @ts-check
// Turns a page's parts into elements. src/script/parts.rs has checked them. Every text is set as text, never as markup.

import { describe, make, paint } from "./common.js";
import { field } from "./forms.js";

/**
 * @typedef {Record<string, any>} Part
 * @typedef {object} Surroundings What the parts show besides their own content.
 * @property {number} unix The engine's time, in seconds since 1970.
 * @property {number} offset The seconds by which the site's time is ahead of UTC.
 * @property {string} language
 * @property {Record<string, string>} pictures The picture of each sign.
 * @property {(speaker: string) => boolean} isMuted
 * @property {(phrase: string) => string} translate
 * @property {string} downloadAddress
 * @property {string} choices The visitor's choices, as a query.
 */

/** @type {(number: number) => string} */
const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0");

/**
 * Returns a length of time as "2:05" or "1:02:05".
 * @type {(seconds: number) => string}
 */
function stopwatch(seconds) {
  const minutes = Math.floor(seconds / 60);
  const start = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${twoDigits(minutes % 60)}`;
  return `${start}:${twoDigits(seconds % 60)}`;
}

/**
 * Wraps content that fit.js makes smaller if it is too wide.
 * @type {(tag: string, content: Node | string) => HTMLElement}
 */
const fitted = (tag, content) => make(tag, { class: "fitted" }, content);

/** @type {(part: Part) => HTMLElement} */
function ticker({ ticker: text }) {
  const element = make("p", {}, make("span", {}, text));
  element.style.setProperty("--length", String(text.length));
  return element;
}

/** @type {(part: Part, text: string) => HTMLElement} */
const labelled = ({ label }, text) =>
  make("p", {}, label && make("span", { class: "label" }, label), fitted("b", text));

/** @type {(part: Part, text: string, attributes?: object) => HTMLElement} */
const button = ({ detail, shortcut, disabled }, text, attributes = {}) =>
  make("button", { "aria-disabled": disabled, "aria-keyshortcuts": shortcut, ...attributes },
    fitted("span", text), detail && make("small", {}, detail),
    shortcut && make("kbd", { "aria-hidden": true }, shortcut));

/** @type {(part: Part, surroundings: Surroundings) => HTMLElement} */
function table({ table: rows, columns, label, empty }, surroundings) {
  /** @type {(content: string | Part) => HTMLElement} */
  const cell = (content) => make("td", {}, typeof content === "string" ? content : render(content, surroundings));
  /** @type {(text: unknown) => HTMLElement} */
  const header = (text) => (text === "" ? make("td") : make("th", { scope: "col" }, String(text)));
  const content = make("table", {},
    columns && make("thead", {}, make("tr", {}, ...columns.map(header))),
    make("tbody", {}, ...rows.map((/** @type {any[]} */ row) => make("tr", {}, ...row.map(cell)))));
  // A table that is too wide scrolls by itself, which needs a stop for the Tab key.
  return make("div", { tabindex: rows.length > 0 && 0 },
    label && make("h2", {}, label),
    rows.length ? fitted("div", content) : empty && make("p", { class: "muted" }, empty));
}

/**
 * Makes a chart with a bar for each number, which is written beside it.
 * @type {(part: Part, surroundings: Surroundings) => HTMLElement}
 */
function chart({ chart: rows, columns = [], label }, { language }) {
  const largest = Math.max(0, ...rows.flatMap((/** @type {any[]} */ row) => row.slice(1).filter(Number.isFinite)));
  /** @type {(value: unknown, index: number) => HTMLElement} */
  const bar = (value, index) => {
    const isNumber = typeof value === "number";
    const mark = make("i", { class: `series-${index % 3}`, role: "img", "aria-label": columns[index] ?? index + 1 });
    mark.style.setProperty("--share", String(isNumber && value > 0 ? value / largest : 0));
    return make("dd", {}, mark, isNumber ? value.toLocaleString(language) : "–");
  };
  const groups = rows.map((/** @type {any[]} */ [name, ...values]) =>
    make("div", {}, make("dt", {}, describe(name)), ...values.map(bar)));
  const legend = columns.map((/** @type {unknown} */ name, /** @type {number} */ index) =>
    make("span", {}, make("i", { class: `series-${index % 3}` }), String(name)));
  return make("div", {}, label && make("h2", {}, label), make("p", {}, ...legend), make("dl", {}, ...groups));
}

/**
 * Makes a form. A form with a preview has its fields on one side, and the preview and its button on the other.
 * @type {(part: Part, surroundings: Surroundings) => HTMLElement}
 */
function form(part, surroundings) {
  const fields = (part.fields ?? []).map((/** @type {Part} */ own) => field(own, part.disabled));
  if (!part.preview) return make("form", {}, ...fields, button(part, part.form));
  return make("form", { "data-choices": `?${surroundings.choices}` },
    make("div", { class: "fields" }, ...fields),
    make("div", { class: "preview card" }, ...renderAll(part.preview, surroundings)),
    button(part, part.form, { class: "main large" }));
}

/** @type {(part: Part, surroundings: Surroundings) => HTMLElement} */
const group = (part, surroundings) => make("div", {}, ...renderAll(part[part.kind], surroundings));

/** @type {Record<string, (part: Part, surroundings: Surroundings) => HTMLElement>} */
const KINDS = {
  row: group,
  column: group,
  card: group,
  table,
  chart,
  heading: (part) => make("h2", {}, fitted("span", part.heading)),
  text: (part) => make("p", {}, part.text),
  value: (part) => labelled(part, describe(part.value)),
  since: (part, { unix }) => labelled(part, stopwatch(Math.max(0, unix - part.since))),
  clock: (_, { unix, offset, language }) => {
    const local = new Date((unix + offset) * 1000);
    return make("p", {}, local.toLocaleTimeString(language, { timeStyle: "short", timeZone: "UTC" }));
  },
  ticker,
  button: (part) => button(part, part.button, { type: "button", "aria-pressed": part.selected?.toString() }),
  form,
  upload: (part) => make("label", {}, part.upload, make("input", { type: "file", accept: part.accept })),
  picture: (part) =>
    Object.assign(make("canvas", { role: "img", "aria-label": part.label ?? "" }), { picture: part.picture }),
  download: (part, { downloadAddress }) =>
    make("a", { href: downloadAddress, download: part.name ?? "download.csv" }, part.download),
  sign: (part, { pictures }) =>
    Object.assign(make("canvas", { role: "img", "aria-label": part.sign }), { picture: pictures[part.sign] }),
  sound: (part, { isMuted, translate }) =>
    make("button", { type: "button", hidden: !isMuted(part.sound) }, translate("Turn the sound on")),
  after: () => make("span", { hidden: true }),
};

/**
 * Makes a part's element, which has the part as its property `source`.
 * @type {(part: Part, surroundings: Surroundings) => HTMLElement}
 */
function render(part, surroundings) {
  const element = KINDS[part.kind](part, surroundings);
  element.classList.add(...[part.kind, part.tone, part.size].filter(Boolean));
  if (part.grow !== undefined) element.style.setProperty("--grow", String(part.grow));
  return Object.assign(element, { source: part });
}

/** @type {(parts: Part[], surroundings: Surroundings) => HTMLElement[]} */
const renderAll = (parts, surroundings) => parts.map((part) => render(part, surroundings));

/**
 * Gives the element `old` the attributes of `fresh`.
 * @type {(old: any, fresh: any) => void}
 */
function copyAttributes(old, fresh) {
  // fit.js has set this size.
  if (old.style.fontSize) fresh.style.fontSize = old.style.fontSize;
  // The content security policy allows a style to be set as a property, but not as an attribute.
  if (old.style.cssText !== fresh.style.cssText) old.style.cssText = fresh.style.cssText;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (["style", "width", "height"].includes(name) || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
    if (name === "value" || name === "name") old.value = fresh.value;
  }
}

/**
 * Returns what a node must have in common with another to take its place. A form, and a group with a form in it,
 * stands only for the same form.
 * @type {(node: any) => string}
 */
function identity(node) {
  const forms = node.source ? [node, ...node.querySelectorAll("form")].map(({ source }) => source.form ?? "") : [];
  return [node.nodeName, node.source?.kind, node.source?.event, node.dataset?.choices, ...forms].join(" ");
}

/**
 * Makes the children of `parent` like the `wanted` nodes. It changes the nodes that are there where it can, and never
 * moves one, so that the focus and what somebody is typing stay.
 * @type {(parent: Node, wanted: any[]) => void}
 */
function update(parent, wanted) {
  // For each identity, how many more old nodes there are than are wanted.
  const surplus = new Map();
  /** @type {(node: Node, step: number) => unknown} */
  const count = (node, step) => surplus.set(identity(node), (surplus.get(identity(node)) ?? 0) + step);
  parent.childNodes.forEach((node) => count(node, 1));
  wanted.forEach((node) => count(node, -1));
  let old = /** @type {any} */ (parent.firstChild);
  const removeOld = () => {
    const next = old.nextSibling;
    count(old, -1);
    old.remove();
    old = next;
  };
  for (const fresh of wanted) {
    while (old && identity(old) !== identity(fresh) && surplus.get(identity(old)) > 0) removeOld();
    if (!old || identity(old) !== identity(fresh)) {
      count(fresh, 1);
      parent.insertBefore(fresh, old);
      continue;
    }
    if (old instanceof Text) {
      if (old.data !== fresh.data) old.data = fresh.data;
    } else if (!old.dataset.choices) {
      // A form with a preview is left as it was opened, even if somebody else has changed what it edits.
      // A second press of Enter must not act on the row that has moved up into this one's place.
      const isOtherRow = JSON.stringify(old.source?.data) !== JSON.stringify(fresh.source?.data);
      if (old === document.activeElement && old.closest("td") && isOtherRow) old.blur();
      copyAttributes(old, fresh);
      Object.assign(old, { source: fresh.source, picture: fresh.picture });
      update(old, [...fresh.childNodes]);
    }
    old = old.nextSibling;
  }
  while (old) removeOld();
}

/**
 * Shows `parts` in `parent`.
 * @type {(parent: HTMLElement, parts: Part[], surroundings: Surroundings) => void}
 */
export function showParts(parent, parts, surroundings) {
  update(parent, renderAll(parts, surroundings));
  for (const canvas of /** @type {any} */ (parent.querySelectorAll("canvas"))) {
    if (canvas.picture) paint(canvas, canvas.picture);
  }
}

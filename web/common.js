// @ts-check
// What the console and the scripts' pages share: making elements, drawing a sign, and playing a speaker's sounds.

/** @type {Record<string, string>} */
const LED_COLORS = { ".": "#1c1c1c", B: "#36f", G: "#2e4", C: "#2ee", R: "#f32", M: "#f3f", Y: "#fd2", W: "#fff" };

/** @type {(selector: string, within?: ParentNode) => any} */
export const find = (selector, within = document) => within.querySelector(selector);

/** @type {(milliseconds: number) => Promise<void>} */
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * Makes an element. A child that is a string becomes text, never markup. Attributes and children that are `false`,
 * `null` or `undefined` are left out.
 * @type {(tag: string, attributes?: Record<string, unknown>, ...children: (Node | string | false | null | undefined)[])
 *   => any}
 */
export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) element.setAttribute(name, String(value));
  }
  for (const child of children) {
    if (child) element.append(child);
  }
  return element;
}

/**
 * Returns a JSON value as text for a person to read.
 * @type {(value: unknown) => string}
 */
export const describe = (value) =>
  value && typeof value === "object"
    ? Object.entries(value).map(([key, item]) => (Array.isArray(value) ? "" : `${key}: `) + describe(item)).join(", ")
    : String(typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(14)) : value ?? "–");

/**
 * Draws a sign's picture, which has one letter for each LED, as round dots.
 * @type {(canvas: HTMLCanvasElement & { drawn?: string }, picture: string) => void}
 */
export function paint(canvas, picture) {
  const rows = picture.trim().split("\n");
  const context = canvas.getContext("2d");
  if (!context || canvas.drawn === picture) return;
  const pitch = Math.max(1, Math.min(12, Math.floor(1024 / rows[0].length)));
  Object.assign(canvas, { width: rows[0].length * pitch, height: rows.length * pitch, drawn: picture });
  rows.forEach((row, y) => [...row].forEach((letter, x) => {
    context.fillStyle = LED_COLORS[letter];
    context.beginPath();
    context.arc((x + 0.5) * pitch, (y + 0.5) * pitch, pitch * 0.46, 0, 2 * Math.PI);
    context.fill();
  }));
}

/** Plays the sounds of one speaker that has `link = "page"`. */
export class Listener {
  /** A browser keeps this suspended until somebody has pressed something on the page. */
  output = new AudioContext();
  /** @type {?number} */
  #number = null;
  /** @type {?AudioBufferSourceNode} */
  #source = null;

  /**
   * Plays the sound with this number if it is new, and cuts off the one before it.
   * @param {?number} number
   * @param {() => Promise<Response>} fetchSound
   * @returns {Promise<void>}
   */
  async play(number, fetchSound) {
    // The engine takes a fetch as proof that somebody hears the sound.
    if (number === null || number === this.#number || this.output.state !== "running") return;
    this.#number = number;
    const buffer = await this.output.decodeAudioData(await (await fetchSound()).arrayBuffer());
    this.#source?.stop();
    this.#source = new AudioBufferSourceNode(this.output, { buffer });
    this.#source.connect(this.output.destination);
    this.#source.start();
  }
}

// @ts-check
// Works out a page's colours from the two that a site gives, so that all text has a contrast of 4.5 or more.

/** @typedef {number[]} Color Red, green and blue, each from 0 to 255. */

const BLACK = [0, 0, 0];
const WHITE = [255, 255, 255];
const MIN_CONTRAST = 4.5;
const DEFAULT_COLOR = [11, 79, 156];
const DEFAULT_BACKGROUND = [240, 243, 247];
const TONES = { good: [20, 128, 60], warning: [200, 120, 0], error: [210, 40, 40], muted: [120, 128, 140] };

/**
 * Returns the relative luminance, as WCAG defines it.
 * @type {(color: Color) => number}
 */
function luminance(color) {
  const [red, green, blue] = color.map((level) =>
    level / 255 <= 0.04045 ? level / 255 / 12.92 : ((level / 255 + 0.055) / 1.055) ** 2.4);
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

/** @type {(a: Color, b: Color) => number} */
function contrast(a, b) {
  const levels = [luminance(a) + 0.05, luminance(b) + 0.05];
  return Math.max(...levels) / Math.min(...levels);
}

/** @type {(from: Color, to: Color, share: number) => Color} */
const mix = (from, to, share) => from.map((level, index) => Math.round(level + (to[index] - level) * share));

/**
 * Returns black or white, whichever is easier to read on `background`. One of them always reaches 4.5.
 * @type {(background: Color) => Color}
 */
const inkOn = (background) => (contrast(BLACK, background) > contrast(WHITE, background) ? BLACK : WHITE);

/**
 * Returns `color`, made as much darker or lighter as it takes to be read on `background`.
 * @type {(color: Color, background: Color) => Color}
 */
function readableOn(color, background) {
  for (let share = 0; share < 1; share += 0.05) {
    const mixed = mix(color, inkOn(background), share);
    if (contrast(mixed, background) >= MIN_CONTRAST) return mixed;
  }
  return inkOn(background);
}

/**
 * Sets the variables that page.css takes its colours from.
 * @type {(color?: Color, background?: Color) => void}
 */
export function setColors(color = DEFAULT_COLOR, background = DEFAULT_BACKGROUND) {
  const ink = inkOn(background);
  const colors = {
    background,
    ink,
    // A card is further from the ink than the background is, so whatever can be read on that can be read on a card.
    card: ink === BLACK ? mix(background, WHITE, 0.9) : mix(background, BLACK, 0.45),
    line: mix(background, ink, 0.2),
    color,
    "on-color": inkOn(color),
    main: readableOn(color, background),
    ...Object.fromEntries(Object.entries(TONES).map(([name, tone]) => [name, readableOn(tone, background)])),
  };
  const { style } = document.documentElement;
  for (const [name, levels] of Object.entries(colors)) style.setProperty(`--${name}`, `rgb(${levels})`);
  style.colorScheme = ink === BLACK ? "light" : "dark";
}

// @ts-check
// Makes a page's texts smaller where they would not fit. Nobody can scroll a television.

const SMALLEST_SHARE = 0.3;
const STEP = 0.05;

/**
 * Shrinks each text that is wider than its room, as when it has a long word.
 * @type {(texts: HTMLElement[]) => void}
 */
function fitWidths(texts) {
  for (const text of texts) text.style.fontSize = "";
  // All are measured before any is changed, so that the browser lays the page out only once.
  const shares = texts.map(({ clientWidth: room, scrollWidth: need }) => (need > room + 1 ? room / need : 1));
  shares.forEach((share, index) => {
    if (share < 1) texts[index].style.fontSize = `${Math.max(SMALLEST_SHARE, share - 0.01) * 100}%`;
  });
}

/**
 * Fits the page to the window. Only a page with `screen` must fit as a whole; any other can scroll.
 * @type {() => void}
 */
export function fit() {
  const root = document.documentElement;
  const isScreen = root.classList.contains("screen");
  const texts = /** @type {HTMLElement[]} */ ([...document.querySelectorAll(isScreen ? ".fitted" : "b.fitted")]);
  for (let scale = 1; scale >= SMALLEST_SHARE; scale -= STEP) {
    root.style.setProperty("--scale", String(scale));
    fitWidths(texts);
    if (!isScreen || root.scrollHeight <= innerHeight) return;
  }
}

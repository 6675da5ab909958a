// @ts-check
// Shows a script's page. The engine pushes its content, and this file sends back presses and choices. The choices are
// in the page's address.

import { setColors } from "./colors.js";
import { Listener, find, make, pause } from "./common.js";
import { fit } from "./fit.js";
import { focusFirstField, followDraft, typedValues } from "./forms.js";
import { showParts } from "./parts.js";
import { sendEvent, sendFile } from "./press.js";
import { follow } from "./stream.js";

/** @typedef {import("./parts.js").Part} Part */

/** A tap within this many milliseconds of the last is ignored. So is a key for the same button. */
const DOUBLE_TAP_TIME = 700;
/** A key waits this long for the answer to the press before it. */
const TYPE_AHEAD_TIME = 2000;
const ANSWER_TIME = 5000;
/** The engine refuses a larger file too, but the browser would not see why. */
const MAX_FILE_BYTES = 4 << 20;
/** A browser opens only six connections to a host, so a tab that has been hidden this long gives its own back. */
const HIDDEN_TIME = 20000;

const pageName = location.pathname.split("/").pop();
const apiAddress = `../api/pages/${pageName}`;
const storageKey = `signwright-page-${pageName}`;
const main = find("main");
const choices = new URLSearchParams(location.search);
/** @type {Map<string, Listener>} */
const listeners = new Map();

/** @type {Record<string, any>} */
let view = { parts: [] };
/** The engine's time when `performance.now()` was 0, and the site's offset from UTC, in seconds. */
let clock = { origin: 0, offset: 0 };
/** @type {?() => void} */
let stopFollowing = null;
/** The view on the screen is the engine's latest for the present choices. */
let isCurrent = false;
let isSending = false;
/** The last press, the content that it was made on, and until when another counts as its double. */
let lastPress = { element: /** @type {?HTMLElement} */ (null), view, until: 0 };
/** The `after` part that is counting, together with the choices under which it began. */
let countdown = "";
const timers = { answer: 0, after: 0, hidden: 0 };

/** @type {(phrase: string) => string} */
const translate = (phrase) => (Object.hasOwn(view.words ?? {}, phrase) ? String(view.words[phrase]) : phrase);

/**
 * Says why the page cannot be used. With no `content`, takes that notice away.
 * @type {(...content: (string | Node)[]) => void}
 */
function showNotice(...content) {
  // A screen reader would read the same notice out again.
  const notice = make("p", {}, ...content);
  if (notice.textContent !== find("#notice").textContent) find("#notice").replaceChildren(...notice.childNodes);
  main.inert = content.length > 0;
}

/** @type {(text: string) => void} */
function showAnswer(text) {
  find("#answer").textContent = text;
  clearTimeout(timers.answer);
  timers.answer = window.setTimeout(() => find("#answer").replaceChildren(), ANSWER_TIME);
}

/**
 * Returns the language for dates and numbers. The browser's own stands in for one that it cannot read.
 * @type {() => string}
 */
function language() {
  try {
    return new Intl.Locale(view.language ?? navigator.language).toString();
  } catch {
    return navigator.language;
  }
}

/** @type {(parent?: HTMLElement, parts?: Part[]) => void} */
function draw(parent = main, parts = view.parts) {
  showParts(parent, parts, {
    unix: clock.origin + performance.now() / 1000,
    offset: clock.offset,
    language: language(),
    pictures: view.media?.pictures ?? {},
    isMuted: (speaker) => listeners.get(speaker)?.output.state === "suspended",
    translate,
    downloadAddress: `${apiAddress}/download?${choices}`,
    choices: String(choices),
  });
}

const renewPreview = followDraft({
  findForm: () => find("form[data-choices]", main),
  address: (draft) => `${apiAddress}?${new URLSearchParams([...choices, ["draft", draft]])}`,
  show: (form, parts) => draw(find(".preview", form), parts),
});

/** @type {() => void} */
function showLook() {
  const root = document.documentElement;
  root.lang = view.language ?? "en";
  root.dir = /^(ar|fa|he|ur)\b/.test(root.lang) ? "rtl" : "ltr";
  root.classList.toggle("screen", view.screen === true);
  setColors(view.color, view.background);
  document.title = view.title;
  find("h1").textContent = view.title;
  find("#logo").hidden = !view.logo;
  if (view.logo && !find("#logo").naturalWidth) find("#logo").src = `${apiAddress}/logo`;
}

/**
 * Begins to listen to a speaker. The page is drawn again, since it may now need the button for sound.
 * @type {(speaker: string) => Listener}
 */
function addListener(speaker) {
  const listener = new Listener();
  listeners.set(speaker, listener);
  listener.output.onstatechange = () => {
    draw();
    fit();
  };
  draw();
  return listener;
}

/** @type {() => void} */
function playSounds() {
  for (const { source: part } of main.querySelectorAll(".sound")) {
    const number = view.media.sounds[part.sound];
    if (number === undefined) continue;
    const listener = listeners.get(part.sound) ?? addListener(part.sound);
    // The engine reports a sound that no page has fetched, and this one may be over already.
    listener.play(number, () => fetch(`../api/devices/${encodeURIComponent(part.sound)}/sound.wav`)).catch(() => {});
  }
}

/** @type {() => void} */
function startCountdown() {
  const part = find(".after", main)?.source;
  const wanted = JSON.stringify([part, String(choices)]);
  if (wanted === countdown) return;
  countdown = wanted;
  clearTimeout(timers.after);
  if (part) timers.after = window.setTimeout(() => choose(part.choose), part.after * 1000);
}

/** @type {(fresh: Record<string, any>) => void} */
function onView(fresh) {
  if (fresh.failed) return showNotice(translate("This page has a fault. The log has the details."));
  view = fresh;
  isCurrent = true;
  const remembered = (view.remember ?? []).filter((/** @type {string} */ name) => choices.has(name));
  saveChoices(Object.fromEntries(remembered.map((/** @type {string} */ name) => [name, choices.get(name)])));
  showNotice();
  showLook();
  const earlierForm = find("form[data-choices]", main);
  draw();
  const form = find("form[data-choices]", main);
  if (form && form !== earlierForm) focusFirstField(form);
  playSounds();
  renewPreview();
  fit();
  startCountdown();
}

/** @type {(status: number) => void} */
function onLoss(status) {
  if (![401, 403, 404].includes(status)) return showNotice(translate("No connection. Trying again…"));
  view.parts = [];
  draw();
  if (status === 404) showNotice(translate("This page is not available."));
  else showNotice(translate("This browser is not signed in."), " ", make("a", { href: "" }, translate("Sign in")));
}

/** @type {() => void} */
function connect() {
  stopFollowing?.();
  isCurrent = false;
  history.replaceState(null, "", String(choices) ? `?${choices}` : location.pathname);
  stopFollowing = follow(`${apiAddress}/stream?${choices}`, {
    onTime: ({ unix, offset }) => (clock = { origin: unix - performance.now() / 1000, offset }),
    onView,
    onLoss,
  });
}

/**
 * Changes the visitor's choices. `false` or an empty text takes one away.
 * @type {(changes?: Record<string, unknown>) => void}
 */
function choose(changes = {}) {
  for (const [name, value] of Object.entries(changes)) {
    if (value === false || value === "") choices.delete(name);
    else choices.set(name, String(value));
  }
  connect();
}

/**
 * Stores the choices that the page is to remember. A browser with no storage still has them in the address.
 * @type {(remembered: Record<string, string>) => void}
 */
function saveChoices(remembered) {
  try {
    localStorage.setItem(storageKey, JSON.stringify(remembered));
  } catch {}
}

/** @type {() => Record<string, string>} */
function savedChoices() {
  try {
    return JSON.parse(localStorage.getItem(storageKey) ?? "{}");
  } catch {
    return {};
  }
}

/**
 * Carries out a press of a button or a form, or an upload. `typed` has a form's fields, or is the file. Returns
 * whether it has been handled.
 * @type {(element: HTMLElement, part: Part, isTap: boolean, typed?: any) => Promise<boolean>}
 */
async function press(element, part, isTap, typed = undefined) {
  // The second half of a double tap may land on whatever the first has brought up.
  const isDouble = performance.now() < lastPress.until && (isTap || element === lastPress.element);
  if (part.disabled || !isCurrent || isSending || isDouble) return false;
  if (part.confirm && !confirm(part.confirm)) return false;
  find("#answer").replaceChildren();
  if (!part.event) {
    lastPress = { element, view, until: performance.now() + DOUBLE_TAP_TIME / 2 };
    choose({ ...part.choose, ...typed });
    return true;
  }
  isSending = true;
  lastPress = { element, view, until: Infinity };
  document.body.classList.add("busy");
  const pulse = element.animate({ opacity: [0.55, 0.8, 0.55] }, { duration: 800, iterations: Infinity });
  const reply = await (typed instanceof File
    ? sendFile(part.event, typed)
    : sendEvent(part.event, typed ? { ...part.data, ...typed } : part.data));
  pulse.cancel();
  document.body.classList.remove("busy");
  isSending = false;
  lastPress.until = performance.now() + DOUBLE_TAP_TIME;
  if (!reply || reply.error) {
    const failure = reply ? "That has not worked. The log has the details." : "There was no answer. Press again.";
    showAnswer(translate(failure));
    return false;
  }
  const { result } = reply;
  if (typeof result?.message === "string") showAnswer(translate(result.message));
  if (result?.refused) return false;
  const kept = part.keep && result?.[part.keep] != null ? { [part.keep]: result[part.keep] } : undefined;
  if (kept || part.choose) choose({ ...part.choose, ...kept });
  return true;
}

/** @type {(condition: () => boolean, limit: number) => Promise<void>} */
async function waitUntil(condition, limit) {
  const end = performance.now() + limit;
  while (!condition() && performance.now() < end) await pause(10);
}

main.addEventListener("click", (/** @type {any} */ event) => {
  const button = event.target.closest("button.button");
  if (button) press(button, button.source, event.detail > 0);
});

main.addEventListener("submit", async (/** @type {any} */ event) => {
  event.preventDefault();
  const form = event.target;
  const isHandled = await press(find("button", form), form.source, false, typedValues(form));
  if (isHandled && form.source.event && !form.source.preview) {
    HTMLFormElement.prototype.reset.call(form);
    // The keys for buttons work again once the focus has left the field.
    /** @type {any} */ (document.activeElement)?.blur();
  }
});

main.addEventListener("input", renewPreview);

main.addEventListener("change", async (/** @type {any} */ { target: input }) => {
  const file = input.files?.[0];
  if (!file) return;
  const part = input.closest(".upload").source;
  if (file.size > MAX_FILE_BYTES) showAnswer(translate("That file is too large. The limit is 4 MB."));
  else {
    // A file is no double of the tap before it.
    await waitUntil(() => isCurrent && !isSending && performance.now() > lastPress.until, TYPE_AHEAD_TIME);
    await press(input, part, false, file);
  }
  // The same file can then be chosen again.
  input.value = "";
});

document.addEventListener("keydown", async (/** @type {any} */ event) => {
  const isInField = event.target.matches("input, select");
  if (event.key === "Escape" && isInField) event.target.blur();
  if (event.key === "Enter" && event.target.matches("select")) find("button", event.target.form).click();
  // A key that is held down must not press its button again and again.
  if (event.repeat && event.target.matches("button")) event.preventDefault();
  if (isInField || event.repeat || event.ctrlKey || event.altKey || event.metaKey || main.inert) return;
  const findButton = () => [...main.querySelectorAll("[aria-keyshortcuts]")].find(
    (own) => own.getAttribute("aria-keyshortcuts").toLowerCase() === event.key?.toLowerCase());
  const wanted = findButton();
  if (!wanted) return;
  event.preventDefault();
  if (wanted === lastPress.element && performance.now() < lastPress.until && !wanted.form) return;
  // A quick typist's next key waits for the last one's answer, and for the content that follows it.
  if (isSending) await waitUntil(() => !isSending, TYPE_AHEAD_TIME);
  await waitUntil(() => view !== lastPress.view || performance.now() > lastPress.until, DOUBLE_TAP_TIME);
  const button = findButton();
  const field = button?.form && find("input, select", button.form);
  if (field) field.focus();
  else button?.click();
});

for (const type of ["click", "keydown"]) {
  document.addEventListener(type, () => listeners.forEach((listener) => listener.output.resume()));
}

/** @type {() => void} */
function followVisibility() {
  clearTimeout(timers.hidden);
  if (!document.hidden && !stopFollowing) connect();
  if (!document.hidden) return;
  timers.hidden = window.setTimeout(() => {
    if (listeners.size) return;
    stopFollowing?.();
    stopFollowing = null;
  }, HIDDEN_TIME);
}

document.addEventListener("visibilitychange", followVisibility);
addEventListener("resize", fit);
find("#logo").onload = fit;
setInterval(() => find(".since, .clock", main) && draw(), 500);
choose({ ...savedChoices(), ...Object.fromEntries(choices) });
followVisibility();

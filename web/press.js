// @ts-check
// Sends a page's events, so that neither a double tap nor a retry has two effects.

import { pause } from "./common.js";

/** A press is sent again for this long, in milliseconds, while the engine does not answer. */
const RETRY_TIME = 10000;
const RETRY_DELAY = 500;
const REQUEST_TIMEOUT = 5000;
const UPLOAD_TIMEOUT = 60000;
/** For this long after a press that got no answer, the same press counts as its retry. */
const UNANSWERED_TIME = 60000;

/** @type {?{ request: string, key: string, time: number }} */
let unanswered = null;

/**
 * Returns a new Idempotency-Key. A page that is not served over TLS has no `crypto.randomUUID`.
 * @type {() => string}
 */
const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** @typedef {Promise<?{ result?: any, error?: string }>} Reply The engine's reply, or null if none has come. */

/** @type {(event: string, data: unknown) => Reply} */
export function sendEvent(event, data) {
  const body = JSON.stringify(data ?? null);
  return send(`../api/events/${encodeURIComponent(event)}`, body, REQUEST_TIMEOUT);
}

/** @type {(event: string, file: File) => Reply} */
export const sendFile = (event, file) =>
  send(`../api/uploads/${encodeURIComponent(event)}?name=${encodeURIComponent(file.name)}`, file, UPLOAD_TIMEOUT);

/** @type {(address: string, body: string | File, timeLimit: number) => Reply} */
async function send(address, body, timeLimit) {
  const request = `${address} ${body instanceof File ? body.lastModified : body}`;
  const began = performance.now();
  const key = unanswered?.request === request && began < unanswered.time + UNANSWERED_TIME ? unanswered.key : newKey();
  while (performance.now() < began + RETRY_TIME) {
    const timeout = new AbortController();
    setTimeout(() => timeout.abort(), timeLimit);
    try {
      const options = { method: "POST", body, headers: { "idempotency-key": key }, signal: timeout.signal };
      const response = await fetch(address, options);
      // These come from a proxy or a busy engine, and do not say whether the event has run.
      if (![429, 502, 503, 504].includes(response.status)) {
        const reply = await response.json();
        unanswered = null;
        return reply;
      }
    } catch {
      // The engine is out of reach, or its reply was cut off.
    }
    await pause(RETRY_DELAY);
  }
  unanswered = { request, key, time: performance.now() };
  return null;
}

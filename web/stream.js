// @ts-check
// Follows a page's stream of server-sent events, and opens it again whenever it ends. EventSource would not tell a
// browser that is signed out from an engine that is down, and gives up after an error status.

import { pause } from "./common.js";

/** The engine sends the time every 4 s, so this many milliseconds of silence mean that it is out of reach. */
const SILENCE_TIMEOUT = 10000;
const RETRY_DELAY = 1000;
const SIGNED_OUT_RETRY_DELAY = 5000;

/**
 * @typedef {object} Receiver
 * @property {(time: { unix: number, offset: number }) => void} onTime
 * @property {(view: any) => void} onView
 * @property {(status: number) => void} onLoss The status of the reply, or 0 if there was none.
 */

/**
 * Reads one connection's events until it ends. Returns the status of its reply.
 * @type {(address: string, connection: AbortController, receiver: Receiver) => Promise<number>}
 */
async function read(address, connection, receiver) {
  const abortSoon = () => setTimeout(() => connection.abort(), SILENCE_TIMEOUT);
  let timer = abortSoon();
  const response = await fetch(address, { signal: connection.signal });
  if (!response.ok || !response.body) return response.status;
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk = await reader.read(); !chunk.done && !connection.signal.aborted; chunk = await reader.read()) {
    clearTimeout(timer);
    timer = abortSoon();
    const events = (unfinished + chunk.value).split("\n\n");
    unfinished = events.pop() ?? "";
    for (const event of events) {
      const data = JSON.parse(event.slice(event.indexOf("data: ") + "data: ".length));
      if (event.startsWith("event: time")) receiver.onTime(data);
      else receiver.onView(data);
    }
  }
  return response.status;
}

/**
 * Follows the stream at `address`. Returns the function that stops this.
 * @type {(address: string, receiver: Receiver) => () => void}
 */
export function follow(address, receiver) {
  let isStopped = false;
  let connection = new AbortController();
  (async () => {
    while (!isStopped) {
      connection = new AbortController();
      const status = await read(address, connection, receiver).catch(() => 0);
      connection.abort();
      if (isStopped) return;
      receiver.onLoss(status);
      await pause(status === 401 || status === 403 ? SIGNED_OUT_RETRY_DELAY : RETRY_DELAY);
    }
  })();
  return () => {
    isStopped = true;
    connection.abort();
  };
}

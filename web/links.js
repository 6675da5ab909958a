// @ts-check
// The console's list of the scripts' pages, with the links and QR codes that sign a browser in.

import { find, make } from "./common.js";

/**
 * @typedef {{ role: string, url: string, qr: ?string }} Link
 * @typedef {{ name: string, title: string, url: string, links: Link[] }} Page
 */

/**
 * Draws a QR code from its rows of "#" and ".", with one pixel for each. The style sheet enlarges it.
 * @type {(canvas: HTMLCanvasElement, code: string) => void}
 */
function paintCode(canvas, code) {
  const rows = code.trim().split("\n");
  const context = canvas.getContext("2d");
  if (!context) return;
  Object.assign(canvas, { width: rows.length, height: rows.length });
  rows.forEach((row, y) => [...row].forEach((letter, x) => {
    context.fillStyle = letter === "#" ? "#000" : "#fff";
    context.fillRect(x, y, 1, 1);
  }));
}

/** @type {(page: Page, link: Link) => void} */
function showLink({ name }, { role, url, qr }) {
  const dialog = find("#link");
  find("h2", dialog).textContent = `Open ${name} as ${role}`;
  Object.assign(find("a", dialog), { href: url, textContent: url });
  find("canvas", dialog).hidden = !qr;
  if (qr) paintCode(find("canvas", dialog), qr);
  find(".warning", dialog).hidden = !/^(localhost|127\..*|\[::1\])$/.test(location.hostname);
  dialog.showModal();
}

/** @type {(page: Page) => HTMLElement} */
function pageItem(page) {
  const own = page.links.find((link) => link.role === "admin") ?? page;
  const buttons = page.links.filter((link) => link !== own).map((link) =>
    Object.assign(make("button", {}, `Link for ${link.role}`), { onclick: () => showLink(page, link) }));
  return make("p", {}, make("a", { href: own.url, target: "_blank", title: page.title }, page.name), ...buttons);
}

/** @type {(pages: Page[]) => void} */
export function showPages(pages) {
  find("#pages").hidden = pages.length === 0;
  find("#pages div").replaceChildren(...pages.map(pageItem));
}

// @ts-check
// The fields of a page's forms: how they are made, what has been typed into them, and the preview that follows it.

import { make, pause } from "./common.js";

/** @typedef {import("./parts.js").Part} Part */

/** A preview is renewed at most this often, in milliseconds. */
const PREVIEW_INTERVAL = 120;

/**
 * Returns an option's value and its label.
 * @type {(option: unknown) => [string, string]}
 */
function readOption(option) {
  const [value, label] = [option].flat().map(String);
  return [value, label ?? value];
}

/** @type {(label: string, attributes: object) => HTMLElement} */
const checkbox = (label, attributes) =>
  make("label", { class: "checkbox" }, make("input", { type: "checkbox", ...attributes }), label);

/** @type {(field: Part, isDisabled: boolean) => HTMLElement} */
export function field({ name, label = name, type = "text", options, value, optional, wide }, isDisabled) {
  /** @type {[string, string][] | undefined} */
  const choices = options?.map(readOption);
  const attributes = { name, disabled: isDisabled };
  if (type === "checkbox" && !choices) return checkbox(String(label), { ...attributes, checked: value === true });
  if (type === "checkbox" && choices) {
    const checked = (value ?? []).map(String);
    return make("fieldset", {}, make("legend", {}, String(label)),
      ...choices.map(([own, text]) => checkbox(text, { ...attributes, value: own, checked: checked.includes(own) })));
  }
  const required = !optional;
  const input = choices
    ? make("select", { ...attributes, required },
      ...choices.map(([own, text]) => make("option", { value: own, selected: own === String(value) }, text)))
    : make("input", { ...attributes, required, type, value, step: type === "number" && "any", autocomplete: "off" });
  return make("label", { class: wide && "wide" }, String(label), input);
}

/**
 * Returns the values of a form's fields. An event gets nothing for an empty field, while a choice is taken away by it.
 * @type {(form: any) => Record<string, unknown>}
 */
export function typedValues(form) {
  /** @type {Map<string, any>} */
  const values = new Map();
  for (const input of form.querySelectorAll("input, select")) {
    const { name, type, value, checked } = input;
    if (type === "checkbox" && input.closest("fieldset")) {
      values.set(name, [...(values.get(name) ?? []), ...(checked ? [value] : [])]);
    } else if (type === "checkbox") {
      values.set(name, checked);
    } else if (value || !form.source.event) {
      values.set(name, type === "number" && value ? Number(value) : value);
    }
  }
  return Object.fromEntries(values);
}

/**
 * Lets the visitor type at once, after any text that the field has.
 * @type {(form: any) => void}
 */
export function focusFirstField(form) {
  const input = form.querySelector("input, select");
  input?.focus();
  if (input?.type === "text") input.setSelectionRange(input.value.length, input.value.length);
}

/** @type {(parts?: Part[]) => Part[] | undefined} */
const findPreview = (parts) =>
  parts?.map((part) => part.preview ?? findPreview(part.row ?? part.column ?? part.card)).find(Boolean);

/**
 * Returns a function that renews the preview of the page's form. It asks for the page as it would be with the form's
 * values as the choice `draft`, and takes the preview from that. Only one request is under way at a time.
 * @param {{ findForm: () => any, address: (draft: string) => string, show: (form: any, parts: Part[]) => void }} page
 * @returns {() => Promise<void>}
 */
export function followDraft({ findForm, address, show }) {
  let isWanted = false;
  let isRunning = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    for (let form = findForm(); isWanted && form; form = findForm()) {
      isWanted = false;
      const draft = JSON.stringify({ ...form.source.data, ...typedValues(form) });
      // No preview is better than one of other values.
      const view = await fetch(address(draft)).then((response) => response.json()).catch(() => ({}));
      show(form, findPreview(view.parts) ?? []);
      await pause(PREVIEW_INTERVAL);
    }
    isRunning = false;
  };
}

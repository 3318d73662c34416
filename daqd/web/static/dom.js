// All text reaches the page through these, as text. The server's policy forbids every way of parsing markup.

export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Leaves unchanged text alone, so that it can be selected and copied. */
export function say(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

const shown = new WeakMap();

/** Makes the children again only if the items have changed. */
export function fill(target, items, make) {
  const key = JSON.stringify(items);
  if (shown.get(target) !== key) target.replaceChildren(...items.map(make));
  shown.set(target, key);
}

export function chip(target, text, tone = text) {
  say(target, text);
  target.dataset.tone = tone;
  target.hidden = !text;
  return target;
}

export const PATIENCE_MS = 5000;

export async function ask(path, parameters = {}) {
  const url = `${path}?${new URLSearchParams(parameters)}`;
  const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

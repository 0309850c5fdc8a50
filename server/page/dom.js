// Drawing. Text reaches the page only through `textContent`, so a nickname is never markup.

const calm = matchMedia("(prefers-reduced-motion: reduce)");

/**
 * @param {string} selector
 * @param {ParentNode} within
 * @returns {HTMLElement}
 */
export function find(selector, within = document) {
  return /** @type {HTMLElement} */ (within.querySelector(selector));
}

/**
 * Sets an element's text, unless it is the same: a selection in it then survives.
 * @param {string} selector
 * @param {string} text
 * @param {ParentNode} within
 */
export function write(selector, text, within = document) {
  const element = find(selector, within);
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {string} selector
 * @param {boolean} visible
 */
export function show(selector, visible) {
  find(selector).hidden = !visible;
}

/**
 * Makes a list hold one row for each item. A row stays with its key, and slides when its place changes.
 * @template T
 * @param {{ list: string, template: string, slide?: boolean }} where
 * @param {readonly T[]} items
 * @param {(item: T) => string} keyOf
 * @param {(row: HTMLElement, item: T) => void} fill
 */
export function drawRows({ list: selector, template, slide = false }, items, keyOf, fill) {
  const list = find(selector);
  const blank = find("li", /** @type {HTMLTemplateElement} */ (find(template)).content);
  const before = /** @type {HTMLElement[]} */ ([...list.children]);
  const known = new Map(before.map((row) => [row.dataset.key, row]));
  const rows = items.map((item) => {
    const row = known.get(keyOf(item)) ?? document.importNode(blank, true);
    row.dataset.key = keyOf(item);
    fill(row, item);
    return row;
  });
  for (const row of before) if (!rows.includes(row)) row.remove();
  for (const [at, row] of rows.entries()) {
    if (list.children[at] !== row) list.insertBefore(row, list.children[at] ?? null);
    const from = before.includes(row) ? before.indexOf(row) : before.length;
    if (slide && from !== at && before.length > 0 && !calm.matches) {
      row.animate(
        { transform: [`translateY(${100 * (from - at)}%)`, "none"] },
        { duration: 220, easing: "ease-out" },
      );
    }
  }
}

// Building the page's elements. Everything goes in as text, never as markup.

const { document } = globalThis;

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

const shown = new WeakMap();

/** Rebuild a list only when its items differ, so that no button is replaced under a finger. */
export function setList(parent, items, build) {
  const key = JSON.stringify(items);
  if (shown.get(parent) === key) return;
  shown.set(parent, key);
  parent.replaceChildren(...items.map(build));
}

/** Fill a menu with choices, which are pairs of a value and its label, and show the chosen one. */
export function setMenu(select, choices, chosen) {
  setList(select, choices, ([value, label]) => element("option", { value }, label));
  if (select.value !== chosen) select.value = chosen;
}

/** Give a list these items in this order. Those that it has stay, so that none is replaced under a finger. */
export function setItems(list, items) {
  const kept = new Set(items);
  for (const item of [...list.children]) if (!kept.has(item)) item.remove();
  let next = list.firstChild;
  for (const item of items) {
    if (item === next) next = item.nextSibling;
    else list.insertBefore(item, next);
  }
}

/** A row of buttons, of which one is pressed. Choices are pairs of a value and its label. */
export function setChoices(parent, choices, chosen, choose) {
  setList(parent, choices, ([value, label]) => element("button", { value, onclick: () => choose(value) }, label));
  choices.forEach(([value], index) => parent.children[index].setAttribute("aria-pressed", value === chosen));
}

let toastTimer;

export function toast(text, failed = false) {
  Object.assign(byId("toast"), { textContent: text, className: failed ? "failure" : "", hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").hidden = true), failed ? 10000 : 4000);
}

/** Have each press of a button switch its `aria-expanded`, which the stylesheets follow. */
export function expandOnPress(button) {
  button.onclick = () => button.setAttribute("aria-expanded", button.getAttribute("aria-expanded") !== "true");
}

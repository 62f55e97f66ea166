// Makes a part of the page like its new version while keeping its elements, so that the focus, what is being typed
// and a click that is half made all outlast a redraw.

export const unsaved = new WeakSet(); // fields whose text the desk has not taken yet

const OWN_STATE = new Set(["open", "aria-invalid", "aria-busy"]);

export function morph(old, fresh) {
  copyNode(old, fresh);
  for (const field of old.querySelectorAll("[data-field]")) showValue(field);
}

function copyNode(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType === Node.ELEMENT_NODE) {
    copyAttributes(old, fresh);
    copyChildren(old, fresh);
  } else {
    old.nodeValue = fresh.nodeValue;
  }
}

function copyAttributes(old, fresh) {
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && !OWN_STATE.has(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
}

function showValue(field) {
  const value = field.getAttribute("value");
  if (unsaved.has(field) || field.value === value) return;
  const isBeingTyped = field === document.activeElement && field.value !== "" && Number(field.value) === Number(value);
  if (!isBeingTyped) field.value = value;
}

function copyChildren(old, fresh) {
  const wanted = new Set([...fresh.children].map((child) => child.id));
  const byId = new Map();
  for (const child of [...old.children].filter((each) => each.id)) {
    if (wanted.has(child.id)) byId.set(child.id, child);
    else child.remove();
  }

  let next = old.firstChild;
  for (const child of [...fresh.childNodes]) {
    const match = child.id ? byId.get(child.id) : next && !next.id && next.nodeName === child.nodeName && next;
    if (!match) {
      old.insertBefore(child, next);
      continue;
    }
    // Moving an element would take its focus, so what stands before it goes instead.
    while (next && next !== match && !next.id) next = removeAndGoOn(next);
    if (next === match) next = next.nextSibling;
    else old.insertBefore(match, next);
    copyNode(match, child);
  }
  while (next) next = removeAndGoOn(next);
}

function removeAndGoOn(node) {
  const following = node.nextSibling;
  node.remove();
  return following;
}

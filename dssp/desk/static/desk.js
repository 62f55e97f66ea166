// Sends what the buyer does to the desk, and redraws the page from its answer. No figure is worked out here.

import { morph, unsaved } from "./morph.js";

const TYPING_PAUSE = 350; // milliseconds, as are the next three
const LOOK_EVERY = 2000;
const LOOK_WHILE_PLANNING = 500;
const MESSAGE_LASTS = 6000;

const byId = (id) => document.getElementById(id);
const main = byId("main");

// Requests go one at a time, so that an approval always follows the edit that was typed before it.

let queue = Promise.resolve();
let waiting = 0;
let refusals = 0;

function inTurn(task) {
  waiting += 1;
  main.setAttribute("aria-busy", "true");
  queue = queue
    .then(task)
    .catch(() => {
      refusals += 1;
      say("The desk did not answer. Look at the page once it is back, to see what was recorded.", "bad");
    })
    .finally(() => {
      waiting -= 1;
      if (!waiting) main.removeAttribute("aria-busy");
    });
  return queue;
}

// An address that holds the password is one that fetch refuses, and the origin never holds it.
const ask = (path, options) => fetch(location.origin + path, options);

async function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  const response = await ask(path, { method: "POST", headers, body: JSON.stringify(body) });
  const text = await response.text();
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const answer = isJson ? JSON.parse(text) : { message: text };
  if (!response.ok) refusals += 1;
  return { ...answer, ok: response.ok, isOutdated: response.status === 409 };
}

// What the buyer was looking at, so that the desk can refuse if that has changed.
function shown(element) {
  return { run: main.dataset.run, seen: element.closest("[data-seen]")?.dataset.seen };
}

async function redraw() {
  const response = await ask(location.pathname + location.search, { headers: { "X-Redraw": "yes" } });
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("main");
  if (!fresh) throw new Error("no page");
  if (fresh.dataset.run === main.dataset.run) {
    morph(main, fresh);
  } else if ("holdsPlan" in main.dataset && !("replanning" in main.dataset)) {
    // New lines must not slip in under a click on Approve.
    byId("replaced").hidden = false;
    main.classList.add("replaced");
    main.dataset.version = fresh.dataset.version;
  } else if (main.dataset.run && fresh.dataset.run) {
    main.querySelectorAll("[data-field]").forEach(putBack);
    morph(main, fresh);
    say("The new plan is ready.");
  } else {
    location.reload(); // the first plan brings the other pages with it
  }
}

let messageTimer;

function say(words, kind = "") {
  const toast = byId("toast");
  toast.textContent = words;
  toast.className = kind;
  clearTimeout(messageTimer);
  if (!kind) messageTimer = setTimeout(() => (toast.textContent = ""), MESSAGE_LASTS);
}

// Editing a line.

const typingTimers = new Map();

function save(field) {
  clearTimeout(typingTimers.get(field));
  typingTimers.delete(field);
  inTurn(async () => {
    if (!unsaved.has(field)) return;
    if (field.validity.badInput) return refuse(field, `${field.ariaLabel} cannot be read. Escape puts it back.`);
    const text = field.value;
    const line = Number(field.closest("[data-line]").dataset.line);
    const answer = await post("/edit", { ...shown(field), line, [field.dataset.field]: text || null });
    if (answer.ok || answer.isOutdated) {
      if (field.value === text) unsaved.delete(field);
      if (field.hasAttribute("aria-invalid")) say("");
      field.removeAttribute("aria-invalid");
      if (!answer.ok) say(answer.message, "bad");
      await redraw();
    } else {
      refuse(field, answer.message);
    }
  });
}

function goTo(field) {
  field?.focus();
  field?.select();
}

function refuse(field, words) {
  field.setAttribute("aria-invalid", "true");
  say(words, "bad");
}

function putBack(field) {
  unsaved.delete(field);
  field.removeAttribute("aria-invalid");
  field.value = field.getAttribute("value");
  say("");
}

function search(words) {
  const query = new URLSearchParams(location.search);
  query.delete("page");
  if (words) query.set("q", words);
  else query.delete("q");
  show(`?${query}`);
}

function show(address) {
  history.replaceState(null, "", address);
  return inTurn(redraw);
}

document.addEventListener("input", ({ target }) => {
  clearTimeout(typingTimers.get(target));
  if (target.id === "search") {
    setTimeout((words) => words === target.value && search(words), TYPING_PAUSE / 2, target.value);
  } else if (target.dataset.field) {
    unsaved.add(target);
    // A field that is empty, or a year of two digits, is still being typed.
    const isWhole = target.value && !target.validity.rangeUnderflow;
    if (isWhole) typingTimers.set(target, setTimeout(save, TYPING_PAUSE, target));
  }
});

document.addEventListener("focusout", ({ target }) => unsaved.has(target) && save(target));

// Buttons and forms.

async function act(element, values = {}) {
  if (element.hasAttribute("aria-busy")) return;
  if (element.dataset.ask && !(await goesAhead(element.dataset.ask, [], "Yes"))) return;
  for (const field of [...typingTimers.keys()]) save(field);
  const path = element.dataset.post;
  const body = { ...JSON.parse(element.dataset.body), ...values };
  const place = element.closest("[tabindex]");
  const refusalsBefore = refusals;
  element.setAttribute("aria-busy", "true");
  element.closest(".menu")?.removeAttribute("open");

  inTurn(async () => {
    if (refusals > refusalsBefore) return; // the click was meant for a page on which the last edit had worked
    if (path === "/approve" && !isAllSaved(place)) return;
    const whole = path === "/correct" ? body : { ...shown(element), ...body };
    let answer = await post(path, whole);
    while (answer.doubts?.length) {
      if (!(await goesAhead("Before this order is placed", answer.doubts, "Place it all the same"))) return;
      answer = await post(path, { ...whole, confirmed: answer.doubts });
    }
    say(answer.message ?? "", answer.ok ? "" : "bad");
    if (answer.ok && element instanceof HTMLFormElement) element.reset();
    await redraw();
    goTo(byId(answer.focus));
    if (document.activeElement === document.body) place.focus({ preventScroll: true });
  }).finally(() => element.removeAttribute("aria-busy"));
}

function isAllSaved(card) {
  const field = [...card.querySelectorAll("[data-field]")].find((each) => unsaved.has(each));
  if (field) {
    field.focus();
    say(`Nothing was placed. First mend this field: ${field.ariaLabel}.`, "bad");
  }
  return !field;
}

function goesAhead(title, doubts, yes) {
  const dialog = byId("doubts");
  const items = doubts.map((words) => Object.assign(document.createElement("li"), { textContent: words }));
  dialog.querySelector("h2").textContent = title;
  dialog.querySelector(".primary").textContent = yes;
  dialog.querySelector("ul").replaceChildren(...items);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

document.addEventListener("click", (event) => {
  const { target } = event;
  for (const menu of document.querySelectorAll(".menu[open]")) {
    if (!menu.contains(target)) menu.open = false;
  }
  const button = target.closest("button[data-post], dialog button");
  const link = target.closest("a[data-redraw]");
  if (button && event.detail > 1) {
    event.preventDefault(); // the second half of a double click, which may have landed on another button by now
  } else if (button?.dataset.post) {
    act(button);
  } else if (link && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    const card = link.closest(".order");
    show(link.getAttribute("href")).then(() => card?.focus());
  } else if (target.id === "toast") {
    say("");
  }
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!form.dataset.post) return;
  event.preventDefault();
  act(form, Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== "")));
});

document.addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (key === "Enter" && target.dataset.field) {
    // On to the same field of the next line, as in a spreadsheet.
    const row = target.closest("tr");
    const other = event.shiftKey ? row.previousElementSibling : row.nextElementSibling;
    const field = other?.querySelector(`[data-field="${target.dataset.field}"]`);
    save(target);
    goTo(field);
  } else if (key === "Escape" && target.dataset.field) {
    putBack(target);
  } else if (key === "Escape" && target.closest(".menu")) {
    target.closest(".menu").open = false;
    target.closest(".menu").querySelector("summary").focus();
  } else if (key === "/" && !target.matches("input, select") && byId("search")) {
    event.preventDefault();
    byId("search").focus();
  }
});

// What was typed just before the page is left has not had its pause.
window.addEventListener("pagehide", () => {
  const field = document.activeElement;
  if (!unsaved.has(field) || !field.value) return;
  const line = Number(field.closest("[data-line]").dataset.line);
  const body = JSON.stringify({ ...shown(field), line, [field.dataset.field]: field.value });
  ask("/edit", { method: "POST", headers: { "Content-Type": "application/json" }, body, keepalive: true });
});

// Following the desk: a run's progress, a new plan, and what is done in another tab.

async function look() {
  try {
    const status = await (await ask("/status")).json();
    byId("offline").hidden = true;
    if (status.version !== main.dataset.version && !waiting) await inTurn(redraw);
    if (status.progress && byId("progress")) showProgress(status.progress);
  } catch {
    byId("offline").hidden = false;
  }
}

function showProgress({ words, share }) {
  byId("progress-words").textContent = words;
  byId("finish").disabled = share === null;
  if (share === null) byId("progress").removeAttribute("value");
  else byId("progress").value = share;
}

async function keepLooking() {
  if (!document.hidden) await look();
  setTimeout(keepLooking, "replanning" in main.dataset ? LOOK_WHILE_PLANNING : LOOK_EVERY);
}

document.addEventListener("visibilitychange", () => document.hidden || look());
setTimeout(keepLooking, LOOK_WHILE_PLANNING);

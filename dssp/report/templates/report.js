const MOST_MATCHES = 24;
const OPEN_LINES = 1; // a product's later orders are folded
const PRODUCT_CHARTS = ["stock", "demand"];
const byId = (id) => document.getElementById(id);
const specs = JSON.parse(byId("specs").textContent);
const drawn = new Map();

async function draw(name, spec) {
  drawn.get(name)?.finalize();
  drawn.set(name, await vegaEmbed(byId(`chart-${name}`), spec, { actions: false, renderer: "svg" }));
}

// Text only ever enters the page through append(), which never reads it as markup.
function element(tag, children = [], className = "") {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

function offersTable(headings, offers) {
  const cell = (tag) => (text, at) => element(tag, [text], at > 0 && at < headings.length - 1 ? "number" : "");
  const head = element("thead", [element("tr", headings.map(cell("th")))]);
  const body = element("tbody", offers.map((offer) => element("tr", offer.map(cell("td")))));
  return element("div", [element("table", [head, body])], "scroll");
}

async function show(data, product) {
  byId("product").replaceChildren(product.name);
  byId("stock").replaceChildren(product.stock);
  const lines = product.lines.map(([title, story, headings, offers]) =>
    element("details", [element("summary", [title]), element("p", [story], "note"), offersTable(headings, offers)]));
  lines.slice(0, OPEN_LINES).forEach((line) => (line.open = true));
  byId("lines").replaceChildren(product.note, ...lines);
  const values = product.series[0].map((_, at) =>
    Object.fromEntries([["period", at + 1], ...data.series.map((name, row) => [name, product.series[row][at]])]));
  const [ago, units] = product.sales;
  const sold = Array.from({ length: ago.at(-1) ?? 0 }, (_, at) => ({ period: -at, sold: units[ago.indexOf(at + 1)] ?? null }));
  await draw("stock", { ...specs.stock, data: { values } });
  await draw("demand", { ...specs.demand, data: { values: [...sold, ...values] } });
}

async function search(data) {
  const typed = byId("search").value.trim().toLowerCase();
  const found = data.products.filter((product) => `${product.code} ${product.name}`.toLowerCase().includes(typed));
  const buttons = found.slice(0, MOST_MATCHES).map((product) =>
    Object.assign(element("button", [product.code]), { title: product.name, onclick: () => show(data, product) }));
  const more = found.length > MOST_MATCHES ? `and ${found.length - MOST_MATCHES} more` : found.length ? "" : "No product matches.";
  byId("matches").replaceChildren(...buttons, element("small", [more]));
  if (found.length) await show(data, found.find((product) => product.code.toLowerCase() === typed) ?? found[0]);
}

async function unpack(text) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((part) => (part.open = true)));
await Promise.all(Object.keys(specs).filter((name) => !PRODUCT_CHARTS.includes(name)).map((name) => draw(name, specs[name])));
if (byId("search")) {
  const data = await unpack(byId("packed").textContent);
  byId("search").oninput = () => search(data);
  await search(data);
}
document.body.dataset.ready = "yes";

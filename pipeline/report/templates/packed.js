// Reading what packing.py wrote, and showing it. Users' text only ever reaches the page as text nodes.

async function unpacked(script) {
  const text = atob(script.textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}

const valueAt = (column, i) => column.values[column.codes ? column.codes[i] : i];
const rowAt = (columns, i) => Object.fromEntries(columns.map((column) => [column.name, valueAt(column, i)]));
const valuesOf = (column) => (!column ? [] : column.codes ? column.codes.map((code) => column.values[code]) : column.values);
const named = (columns, name) => columns.find((column) => column.name === name);
const isNumber = (column) => column.kind !== "text" && column.kind !== "date";
const withUnit = (column, unit) =>
  unit && ["time", "age", "remaining"].includes(column.name) ? { ...column, header: `${column.header} (${unit})` } : column;

const numbers = new Intl.NumberFormat("en", { maximumFractionDigits: 20 });

function shown(value, kind) {
  if (value == null) return "–";
  if (typeof value === "string") return value;
  if (kind === "chance") return value < 0.01 ? "under 1%" : value > 0.99 ? "over 99%" : `${Math.round(100 * value)}%`;
  if (kind === "estimate" && value > 0 && value < 0.001) return "under 0.001";
  return numbers.format(Math.abs(value) >= 1000 ? Math.round(value) : value);
}

const counted = (count, noun) => `${shown(count)} ${noun}${count === 1 ? "" : "s"}`;

// Whoever types "lodz" or "Lódź" is looking for Łódź. Unicode does not take a stroke off its letter.
const STROKED = { ł: "l", ø: "o", đ: "d", ı: "i", ß: "ss" };
const folded = (text) =>
  text.normalize("NFKD").toLowerCase().replace(/[\u0300-\u036f]/g, "").replace(/[łøđıß]/g, (letter) => STROKED[letter]);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Of those columns that have something in these rows.
function plainTable(columns, rows) {
  const used = columns.filter((column) => column.header && rows.some((row) => row[column.name] != null));
  const line = (tag, text) =>
    element("tr", {}, ...used.map((column) =>
      element(tag, { className: isNumber(column) ? "number" : `of-${column.name} ${column.kind}` }, text(column))));
  const body = element("tbody");
  for (const row of rows) body.append(line("td", (column) => shown(row[column.name], column.kind)));
  const table = element("table", {}, element("thead", {}, line("th", (column) => column.header)), body);
  return element("div", { className: "scroll" }, table);
}

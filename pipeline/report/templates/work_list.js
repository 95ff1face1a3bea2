// The work list: Tabulator on the screen, and a plain table on paper.

// What a phone shows without scrolling comes first.
const JOB_COLUMNS = ["unit", "date", "time", "part", "work", "period", "count", "status", "chance", "cost", "segment", "reason"];
const CHOICES = ["period", "part", "work", "status", "segment"];
const MOST_CHOICES = 200, PAGE_ROWS = 12, PRINTED_WITH_REPORT = 30, PRINTED_ALONE = 3000;

// Returns the jobs and the columns that are shown of them. `openUnit` is null where there is no search.
async function workList(section, openUnit) {
  const part = (selector) => section.querySelector(selector);
  const { columns, forExcel } = await unpacked(part("script"));
  const texts = columns.filter((column) => !isNumber(column) && column.name !== "dataset");
  const jobs = valuesOf(columns[0]).map((_, i) => ({ ...rowAt(columns, i), place: i }));
  const always = (name, value) => jobs.every((job) => job[name] === value);
  const visible = JOB_COLUMNS.map((name) => named(columns, name))
    .filter((column) => column && !always(column.name, { count: 1, status: "Planned" }[column.name]))
    .map((column) => withUnit(column, named(columns, "time_unit")?.values.find(Boolean)));
  part(".summed").hidden = !(named(columns, "unit") && jobs.some((job) => job.unit == null));

  const table = new Tabulator(part(".grid"), {
    data: jobs,
    index: "place",
    columns: visible.map((column) => gridColumn(column, openUnit)),
    layout: "fitColumns",
    renderVertical: "basic",
    pagination: jobs.length > PAGE_ROWS,
    paginationSize: PAGE_ROWS,
    paginationButtonCount: 3,
    columnDefaults: { resizable: false, headerSortTristate: true, headerWordWrap: true },
    // Its keys are for editing cells, and would take Tab and the arrows from the page.
    keybindings: false,
    placeholder: "No job matches.",
  });
  await new Promise((resolve) => table.on("tableBuilt", resolve));

  const search = part("input");
  const choices = CHOICES.map((name) => choice(named(columns, name))).filter(Boolean);
  part(".actions").before(...choices.map((each) => each.label));
  let haystacks;
  function filter() {
    const words = folded(search.value).split(/\s+/).filter(Boolean);
    const chosen = choices.filter((each) => each.chosen() !== undefined).map((each) => [each.name, each.chosen()]);
    if (words.length) haystacks ??= jobs.map((job) => folded(texts.map((column) => job[column.name]).join("\n")));
    const matches = (job) =>
      chosen.every(([name, value]) => job[name] === value) && words.every((word) => haystacks[job.place].includes(word));
    table.setFilter(matches);
    const filters = [words.length && `“${search.value}”`, ...chosen.map(([name, value]) => `${named(columns, name).header.toLowerCase()} ${value}`)];
    part(".tally").textContent = tally(jobs.filter(matches), filters.filter(Boolean));
  }
  part(".controls").addEventListener("input", filter);
  part(".tally").textContent = tally(jobs, []);

  part(".download").onclick = () => {
    const file = new Blob([csv(columns, table.getData("active"), new Map(forExcel))], { type: "text/csv;charset=utf-8" });
    const link = element("a", { href: URL.createObjectURL(file), download: section.dataset.file });
    link.click();
    setTimeout(URL.revokeObjectURL, 60_000, link.href);
  };
  part(".print").onclick = () => {
    section.classList.add("alone");
    print();
  };
  addEventListener("beforeprint", () => {
    const rows = table.getData("active");
    const alone = section.classList.contains("alone");
    const most = alone ? PRINTED_ALONE : PRINTED_WITH_REPORT;
    const rest = alone ? "Its CSV download has them all." : "“Print the list”, on the screen, prints more.";
    const note = rows.length > most ? `These are the first ${shown(most)} of ${shown(rows.length)} rows. ${rest}` : "";
    part(".paper").replaceChildren(plainTable(visible, rows.slice(0, most)), element("p", {}, note));
  });
  addEventListener("afterprint", () => {
    section.classList.remove("alone");
    part(".paper").replaceChildren();
  });
  return { jobs, columns: visible };
}

const alphabet = new Intl.Collator("en", { numeric: true });
const compare = (a, b) => (typeof a === "string" ? alphabet.compare(a, b) : a - b);

function gridColumn(column, openUnit) {
  const { name, header, kind } = column;
  const longest = column.values.reduce((most, value) => Math.max(most, typeof value === "string" ? value.length : 0), 0);
  return {
    field: name,
    hozAlign: isNumber(column) ? "right" : "left",
    headerHozAlign: isNumber(column) ? "right" : "left",
    minWidth: name === "reason" ? 240 : Math.max(header.length > 6 ? 110 : 84, Math.min((name === "unit" ? 10 : 8) * longest + 20, 170)),
    widthGrow: name === "reason" ? 10 : 1,
    variableHeight: true,
    headerSortStartingDir: kind === "chance" || name === "cost" ? "desc" : "asc",
    // Blanks come last both ways. For a descending sort, Tabulator swaps the arguments.
    sorter: (a, b, _aRow, _bRow, _column, direction) =>
      a == null || b == null ? ((a == null) - (b == null)) * (direction === "asc" ? 1 : -1) : compare(a, b),
    // A button, since Tabulator's own headings cannot be reached from the keyboard.
    titleFormatter: () => element("button", { type: "button" }, header),
    formatter(cell) {
      const value = cell.getValue();
      if (name === "unit" && value != null && openUnit) {
        return element("button", { type: "button", onclick: () => openUnit(value) }, value);
      }
      return element("span", { className: name === "status" && value !== "Planned" ? "late" : "" }, shown(value, kind));
    },
  };
}

// A drop-down list of a column's values, where it has a few.
function choice(column) {
  const values = [...new Set(column?.values)].filter((value) => value != null).sort(compare);
  if (values.length < 2 || values.length > MOST_CHOICES) return null;
  const select = element("select", { name: column.name }, ...["all", ...values].map((value) => new Option(value)));
  const label = element("label", {}, `${column.header} `, select);
  return { name: column.name, label, chosen: () => values[select.selectedIndex - 1] };
}

function tally(jobs, filters) {
  const sum = (rows, name) => rows.reduce((total, job) => total + (job[name] ?? 0), 0);
  const planned = jobs.filter((job) => job.period != null);
  const count = sum(planned, "count"), waiting = sum(jobs, "count") - count;
  const unpriced = sum(planned.filter((job) => job.cost == null), "count");
  let text = `${counted(count, "planned job")} listed`;
  if (filters.length) text += ` for ${filters.join(", ")}`;
  if (unpriced < count) text += `, costing ${shown(Math.round(100 * sum(planned, "cost")) / 100)}`;
  if (unpriced && unpriced < count) text += ` without the ${shown(unpriced)} that have no price`;
  return waiting ? `${text}; ${shown(waiting)} put off.` : `${text}.`;
}

// As `--format excel-csv` writes it, but for the browser's region. Python has marked the text in `forExcel`.
function csv(columns, rows, forExcel) {
  const decimal = (0.5).toLocaleString(navigator.language).includes(",") ? "," : ".";
  const field = (value) =>
    typeof value === "string"
      ? `"${(forExcel.get(value) ?? value).replaceAll('"', '""')}"`
      : String(value ?? "").replace(".", decimal);
  const line = (values) => `${values.map(field).join(decimal === "," ? ";" : ",")}\r\n`;
  const lines = rows.map((row) => line(columns.map((column) => row[column.name])));
  return `\ufeff${line(columns.map((column) => column.header))}${lines.join("")}`;
}

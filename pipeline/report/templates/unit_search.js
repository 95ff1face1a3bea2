// The search for a unit, and the record that it opens.

const MOST_MATCHES = 10;

// Returns the function that opens a unit's record by its name. `listed` gives the work list, if there is one.
function unitSearch(section, listed) {
  const part = (selector) => section.querySelector(selector);
  const [ownScript, detailScript] = section.querySelectorAll("script");
  const search = part("input"), record = part(".record");
  const leftOut = Number(section.dataset.leftOut);
  // Nothing is unpacked until it is asked for, so that a large fleet opens as quickly as a small one.
  let units, details, keys;
  const load = () =>
    (units ??= unpacked(ownScript).then((columns) => ({ columns, names: valuesOf(named(columns, "unit")) })));
  const missing = (text) =>
    `No unit ${text}${leftOut ? ` in this file, which leaves out ${shown(leftOut)} of them` : ""}.`;

  async function matching() {
    const { names } = await load();
    const typed = search.value, wanted = folded(typed.trim());
    keys ??= names.map(folded);
    // The very name first, and then those that read the same, begin so, or hold it.
    const tiers = [[], [], [], []];
    for (let i = 0; wanted && i < keys.length; i++) {
      const at = keys[i].indexOf(wanted);
      if (at >= 0) tiers[names[i] === typed ? 0 : keys[i] === wanted ? 1 : at ? 3 : 2].push(names[i]);
    }
    const found = tiers.flat();
    const more = found.length > MOST_MATCHES ? `; here are ${MOST_MATCHES}` : "";
    part(".tally").textContent = !wanted ? "" : found.length ? `${counted(found.length, "unit")} found${more}.` : missing("matches");
    part(".matches").replaceChildren(
      ...found.slice(0, MOST_MATCHES).map((name) => element("button", { type: "button", onclick: () => open(name) }, name)),
    );
    return found;
  }

  async function open(name) {
    const { columns, names } = await load();
    const position = names.indexOf(name);
    const blocks = [element("h4", { className: "name" }, name)];
    if (position < 0) {
      blocks.push(element("p", {}, missing("has this name")));
    } else {
      const unit = rowAt(columns, position);
      const detailed = position < Number(section.dataset.detailed);
      blocks.push(...summary(unit, section.dataset));
      if (!detailed && unit.part_reason) blocks.push(element("p", {}, element("b", {}, `${unit.part}: `), unit.part_reason));
      blocks.push(...jobsOf(unit, await listed()));
      if (detailed) {
        for (const detail of await (details ??= unpacked(detailScript))) blocks.push(...detailOf(detail, position, unit.time_unit));
      } else {
        blocks.push(element("p", { className: "quiet" }, "Its history and parts are left out of this file."));
      }
    }
    record.replaceChildren(...blocks);
    record.focus({ preventScroll: true });
    section.scrollIntoView();
  }

  search.addEventListener("focus", load);
  search.addEventListener("input", () => {
    record.replaceChildren();
    matching();
  });
  search.addEventListener("keydown", async (event) => {
    if (event.key !== "Enter") return;
    const [best] = await matching();
    if (best !== undefined) open(best);
  });
  return (name) => {
    // What was searched for before would stand above another unit's record.
    search.value = "";
    matching();
    open(name);
  };
}

function summary(unit, { ranked }) {
  const use = (value) => `${shown(value)} ${unit.time_unit ?? "units of age"}`;
  const state = { 0: "No longer in service", 1: "In service" }[unit.in_service];
  const facts = [
    state,
    unit.segment && `group ${unit.segment}`,
    unit.age != null && `age ${use(unit.age)}`,
    state && `${counted(unit.failures ?? 0, "failure")} on record`,
  ];
  const lines = [element("p", { className: "quiet" }, facts.filter(Boolean).join(" · "))];
  if (unit.silent) lines.push(element("p", { className: "alarm" }, "Its record stops so early that it may have been scrapped."));
  if (unit.rank == null) return unit.in_service === 0 ? lines : [...lines, element("p", {}, "There is no forecast for it.")];
  const figures = [
    [shown(unit.chance, "chance"), "chance of failing"],
    [shown(unit.expected, "estimate"), "failures expected"],
    [shown(unit.relative, "estimate"), "times the fleet's mean"],
    [`${shown(unit.rank)} of ${shown(Number(ranked))}`, "from the riskiest"],
  ];
  const within = unit.horizon == null ? "the horizon" : `${use(unit.horizon)} of a typical unit's use`;
  return [
    ...lines,
    element("p", { className: "risk" }, ...figures.map(([value, label]) => element("span", {}, element("b", {}, value), ` ${label}`))),
    element("p", {}, `That is within ${within}, if nothing is done. ${unit.reason ?? ""}`),
  ];
}

function titled(title, columns, rows, total, beyond) {
  const note = total > rows.length ? [element("p", { className: "caption" }, `${shown(rows.length)} of ${shown(total)} ${beyond}`)] : [];
  return [element("h4", {}, title), ...(rows.length ? [plainTable(columns, rows)] : []), ...note];
}

function jobsOf(unit, list) {
  if (!unit.jobs || !list) return [];
  const columns = list.columns.filter((column) => column.name !== "unit" && column.name !== "segment");
  const rows = list.jobs.filter((job) => job.unit === unit.unit);
  return titled("Its jobs", columns, rows, unit.jobs, "are in this file; wearout export --plan writes them all.");
}

function detailOf(detail, position, timeUnit) {
  const positions = (detail.positions ??= valuesOf(named(detail.columns, "position")));
  const rows = [];
  for (let i = positions.indexOf(position); positions[i] === position; i++) rows.push(rowAt(detail.columns, i));
  const columns = detail.columns.map((column) => withUnit(column, timeUnit));
  return rows.length ? titled(detail.title, columns, rows, rows[0].total, "rows are shown; the database has the rest.") : [];
}

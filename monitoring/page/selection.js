"use strict";
// The designs within the user's limits: the form that sets them, the table, the pins and the download.

const PAGE_ROWS = 15;

class Choices {
  constructor(run) {
    this.run = run;
    this.limits = new Map(); // by column: { low, high }, or the set of options that are left out
    this.pinned = run.knee === null ? [] : [run.knee];
    this.rows = range(run.size);
    this.listeners = [];
  }

  follow(listener) {
    this.listeners.push(listener);
    listener();
  }

  changed() {
    this.rows = range(this.run.size).filter((row) => this.within("front", row));
    this.listeners.forEach((listener) => listener());
  }

  within(table, row) {
    for (const [column, limit] of this.limits) {
      const value = column[table][row];
      if (limit instanceof Set ? limit.has(value) : !(value >= limit.low && value <= limit.high)) return false;
    }
    return true;
  }

  limit(column, low, high) {
    if (column.options) {
      this.limits.set(column, new Set(range(column.options.length).filter((each) => each < low || each > high)));
    } else if (low === -Infinity && high === Infinity) this.limits.delete(column);
    else this.limits.set(column, { low, high });
  }

  togglePin(row) {
    this.pinned = this.pinned.includes(row) ? this.pinned.filter((each) => each !== row) : [...this.pinned, row];
    this.changed();
  }

  nameOf(row) {
    return `${row + 1}${row === this.run.knee ? " (knee)" : ""}`;
  }
}

function showRangeLimit(parent, choices, column) {
  const inputs = ["least", "most"].map((end, place) => {
    const input = add(parent, "input");
    input.placeholder = column.text([column.low, column.high][place]);
    input.setAttribute("aria-label", `${end} ${column.name}`);
    return input;
  });
  // A comma could mark decimals or thousands, so a limit with one is marked and not applied.
  const read = (input, open) => {
    const value = input.value.trim() ? Number(input.value) : open;
    input.setCustomValidity(Number.isNaN(value) ? "Write a plain number, such as 1234.5 or 1e-3." : "");
    input.title = input.validationMessage;
    return Number.isNaN(value) ? open : value;
  };
  for (const input of inputs) {
    input.addEventListener("input", () => {
      choices.limit(column, read(inputs[0], -Infinity), read(inputs[1], Infinity));
      choices.changed();
    });
  }
  choices.follow(() => {
    const { low, high } = choices.limits.get(column) ?? {};
    [low, high].forEach((value, place) => {
      const input = inputs[place];
      if (input === document.activeElement) return;
      input.value = Number.isFinite(value) ? value : "";
      input.setCustomValidity("");
    });
  });
}

function showOptionLimit(parent, choices, column) {
  const list = add(parent, "span", undefined, "options");
  const boxes = column.options.map((option) => {
    const item = add(list, "label");
    const box = add(item, "input");
    box.type = "checkbox";
    box.setAttribute("aria-label", `${column.name} ${option}`);
    item.append(String(option));
    return box;
  });
  list.addEventListener("change", () => {
    choices.limits.set(column, new Set(range(boxes.length).filter((each) => !boxes[each].checked)));
    choices.changed();
  });
  choices.follow(() => boxes.forEach((box, each) => { box.checked = !choices.limits.get(column)?.has(each); }));
}

function showLimits(parent, choices) {
  const { run } = choices;
  const columns = [...new Set([...listed(run), ...run.variables.slice(0, 200)])];
  const others = columns.filter(({ role }) => role !== "objective");
  const grids = [add(parent, "div", undefined, "limits")];
  const details = add(parent, "details");
  details.open = others.length <= 9;
  add(details, "summary", "Limits on variables and other outputs");
  grids.push(add(details, "div", undefined, "limits"));
  for (const column of columns) {
    const field = add(grids[Number(others.includes(column))], "div");
    add(field, "span", column.name, "name");
    (column.options ? showOptionLimit : showRangeLimit)(field, choices, column);
  }
  const bar = add(parent, "div", undefined, "bar");
  const count = add(bar, "strong");
  count.id = "count";
  button(bar, "Clear the limits", () => { choices.limits.clear(); choices.changed(); });
  button(bar, "Download these as CSV", () => download(run, choices.rows, "selection"));
  choices.follow(() => { count.textContent = `${shown(choices.rows.length)} of ${shown(run.size)} designs`; });
}

function showDesigns(choices) {
  const parent = section("designs", "Designs");
  const columns = listed(choices.run);
  const element = add(add(parent, "div", undefined, "scrolling"), "table");
  let [sortedBy, way, count] = [columns[0], 0, PAGE_ROWS];
  const more = button(parent, "Show more", () => { count += 4 * PAGE_ROWS; fill(); });
  function fill() {
    element.replaceChildren();
    const head = add(element, "tr");
    ["Pin", "Design"].forEach((title) => add(head, "th", title));
    for (const column of columns) {
      const cell = add(head, "th", undefined, column.options ? "" : "number");
      if (column === sortedBy && way) cell.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
      button(cell, column.name, () => { way = column === sortedBy && way > 0 ? -1 : 1; sortedBy = column; fill(); });
    }
    const values = sortedBy.front;
    const order = (a, b) => Number.isNaN(values[a]) - Number.isNaN(values[b]) || way * (values[a] - values[b]) || 0;
    for (const row of [...choices.rows].sort(order).slice(0, count)) {
      const line = add(element, "tr");
      const box = add(add(line, "td"), "input");
      Object.assign(box, { type: "checkbox", checked: choices.pinned.includes(row), onchange: () => choices.togglePin(row) });
      box.setAttribute("aria-label", `pin design ${row + 1}`);
      add(line, "td", choices.nameOf(row));
      for (const column of columns) add(line, "td", column.text(column.front[row]), column.options ? "" : "number");
    }
    more.hidden = choices.rows.length <= count;
  }
  choices.follow(fill);
}

function showPinned(choices) {
  const parent = section("pinned", "Pinned designs");
  add(parent, "p", "The knee is where a gain in one objective starts to cost much more of another. "
    + "Click a point, or tick a row below, to compare others with it.");
  const holder = add(parent, "div", undefined, "scrolling");
  button(parent, "Download the pinned as CSV", () => download(choices.run, choices.pinned, "pinned"));
  choices.follow(() => {
    holder.replaceChildren();
    const element = add(holder, "table", undefined, "narrow");
    const head = add(element, "tr");
    add(head, "th", "Design");
    for (const row of choices.pinned) {
      button(add(head, "th", `${choices.nameOf(row)} `, "number"), "\u00d7", () => choices.togglePin(row)).title = "Unpin";
    }
    for (const column of choices.pinned.length ? listed(choices.run) : []) {
      const line = add(element, "tr", undefined, column.role);
      add(line, "td", column.title);
      for (const row of choices.pinned) add(line, "td", column.text(column.front[row]), "number");
    }
  });
}

// As in front.csv: every digit, and an apostrophe before text that a spreadsheet would run.
function csvCell(value) {
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value === "number") return Number.isNaN(value) ? "nan" : String(value);
  const text = /^[=+\-@\t\r']/.test(value) ? `'${value}` : value;
  return /[",\r\n]|^\s/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download(run, rows, name) {
  const cell = (column, row) => (column.options ? column.options[column.front[row]] : column.front[row]);
  const lines = [run.columns.map((column) => column.name), ...rows.map((row) => run.columns.map((column) => cell(column, row)))];
  const text = lines.map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("");
  const link = document.createElement("a");
  Object.assign(link, { href: URL.createObjectURL(new Blob([text], { type: "text/csv" })), download: `${name}.csv` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

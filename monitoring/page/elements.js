"use strict";
// Building the page. Users' text reaches it only as text nodes, or through `label`.

const page = document.querySelector("main");

function add(parent, tag, text, className) {
  const element = parent.appendChild(document.createElement(tag));
  if (text !== undefined) element.textContent = text;
  if (className) element.className = className;
  return element;
}

function section(id, title) {
  const element = add(page, "section");
  element.id = id;
  add(element, "h2", title);
  return element;
}

function table(parent, header, rows) {
  const element = add(parent, "table");
  const kind = (value) => (typeof value === "number" || /^[\d.]+%$/.test(value) ? "number" : "");
  const head = add(element, "tr");
  header.forEach((title, column) => add(head, "th", title, kind(rows[0]?.[column])));
  for (const row of rows) {
    const line = add(element, "tr");
    for (const value of row) add(line, "td", shown(value), kind(value));
  }
}

function button(parent, text, action) {
  const element = add(parent, "button", text);
  element.addEventListener("click", action);
  return element;
}

// A browser would otherwise fill it in again after Back, with a value that is not in force.
function input(parent, type, name) {
  const element = Object.assign(add(parent, "input"), { type, autocomplete: "off" });
  element.setAttribute("aria-label", name);
  return element;
}

// Two menus that choose the columns named by `key` in the state.
function axisMenus(parent, state, key, columns, usual) {
  const bar = add(parent, "div", undefined, "bar");
  const chosen = () => usual.map((column, place) => columns.find(({ name }) => name === state.now[key]?.[place]) ?? column);
  ["Across", "Up"].forEach((title, place) => {
    const menu = add(add(bar, "label", `${title} `), "select");
    menu.autocomplete = "off";
    columns.forEach((column) => add(menu, "option", column.name));
    menu.addEventListener("change", () => {
      state.change({ [key]: chosen().map(({ name }, at) => (at === place ? columns[menu.selectedIndex].name : name)) });
    });
    state.follow(() => { menu.selectedIndex = columns.indexOf(chosen()[place]); });
  });
  return chosen;
}

// A menu whose choice is `key` in the state.
function menuOf(parent, title, names, state, key) {
  const menu = Object.assign(add(add(parent, "label", `${title} `), "select"), { autocomplete: "off" });
  names.forEach((name) => add(menu, "option", name));
  menu.addEventListener("change", () => state.change({ [key]: names[menu.selectedIndex] }));
  state.follow(() => { menu.selectedIndex = Math.max(0, names.indexOf(state.now[key])); });
}

// Buttons that go through many items, so many at a time. It returns what gives those on show.
function pager(parent, state, key, items, size, what) {
  const first = () => Math.min(Math.max(0, Math.floor(Number(state.now[key]) / size) || 0), Math.ceil(items.length / size) - 1) * size;
  if (items.length > size) {
    const bar = add(parent, "div", undefined, "bar");
    const [back, words] = [button(bar, `Earlier ${what}`, () => state.change({ [key]: first() - size })), add(bar, "span")];
    const next = button(bar, `Further ${what}`, () => state.change({ [key]: first() + size }));
    state.follow(() => {
      words.textContent = `${first() + 1} to ${Math.min(first() + size, items.length)} of ${items.length}`;
      [back.disabled, next.disabled] = [!first(), first() + size >= items.length];
    });
  }
  return () => items.slice(first(), first() + size);
}

// It stays as the reader has left it when the page is renewed.
function keepOpen(details, name) {
  details.open ||= Boolean(history.state?.[name]);
  details.addEventListener("toggle", () => history.replaceState({ ...history.state, [name]: details.open }, ""));
}

// Fills an element anew, and gives the focus back to the control with the same `data-key`.
function refill(element, fill) {
  const key = element.contains(document.activeElement) ? document.activeElement.dataset.key : undefined;
  element.replaceChildren();
  fill();
  if (key === undefined) return;
  const controls = [...element.querySelectorAll("[data-key]")];
  (controls.find((each) => each.dataset.key === key) ?? controls[0])?.focus({ preventScroll: true });
}

// The table of sets: filtered by the controls above it, and sorted by a click on a heading.

const PAGE = 200; // rows at a go: thousands would make every change slow

class SetTable {
  constructor(element, form, changed) {
    Object.assign(this, { element, form, columns: data.columns, length: PAGE });
    this.order = this.columns[0].values.map((_, index) => index);
    this.filter();
    element.tHead.addEventListener("click", ({ target }) => {
      if (!target.closest("th")) return;
      this.sort(target.closest("th"));
      changed();
    });
    form.addEventListener("submit", (event) => event.preventDefault());
    form.addEventListener("input", () => {
      this.length = PAGE;
      this.filter();
      changed();
    });
    byId("more").addEventListener("click", () => {
      this.length += PAGE;
      changed();
    });
  }

  /** Each control that is set gives a test of one column. */
  filter() {
    const tests = [];
    for (const control of this.form.elements) {
      if (control.type === "checkbox" ? !control.checked : control.value === "") continue;
      const { values } = this.columns.find(({ name }) => name === control.dataset.column);
      const passes = {
        least: (value) => value !== null && value >= control.valueAsNumber,
        most: (value) => value !== null && value <= control.valueAsNumber,
        same: (value) => value === control.value,
        known: (value) => value !== null,
        empty: (value) => value === "",
      }[control.dataset.test];
      tests.push((index) => passes(values[index]));
    }
    this.kept = this.order.filter((index) => tests.every((test) => test(index)));
    this.passing = tests.length ? new Set(this.kept.map((index) => this.number(index))) : null;
  }

  number(index) {
    return this.columns[0].texts[index];
  }

  passes(number) {
    return this.passing?.has(number) ?? true;
  }

  /** What the table says of a set in one column. */
  cell(number, name) {
    const column = this.columns.find((each) => each.name === name);
    return column?.texts[this.columns[0].texts.indexOf(number)];
  }

  sort(heading) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const { values } = this.columns[heading.cellIndex];
    const unknown = (index) => values[index] === null || values[index] === ""; // these go last
    const compare = (a, b) => (values[a] > values[b]) - (values[a] < values[b]);
    this.order.sort((a, b) => unknown(a) - unknown(b) || sign * compare(a, b) || a - b);
    this.filter();
  }

  /** Fill in the rows, with the selected set on top if it lies further down; return their sets. */
  draw(selected) {
    const listed = this.kept.slice(0, this.length);
    const beyond = this.kept.slice(this.length);
    listed.unshift(...beyond.filter((index) => this.number(index) === selected));
    const body = this.element.tBodies[0];
    body.replaceChildren();
    for (const index of listed) {
      const row = owned(body.insertRow(), this.number(index));
      row.tabIndex = 0;
      for (const { texts } of this.columns) row.insertCell().textContent = texts[index];
    }
    byId("more").hidden = !beyond.length;
    byId("passing").textContent = `${this.kept.length} of ${this.order.length} sets`;
    return listed.map((index) => this.number(index));
  }

  /** Every row that passes, in the table's order. A spreadsheet runs none of its text. */
  csv() {
    const field = (value) => {
      if (typeof value !== "string") return value ?? "";
      const text = /^\s*[=+\-@]/.test(value) && Number.isNaN(Number(value)) ? `'${value}` : value;
      return /[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
    };
    const rows = this.kept.map((index) =>
      this.columns.map(({ dated, texts, values }) => (dated ? texts : values)[index]),
    );
    const lines = [this.columns.map(({ heading }) => heading), ...rows];
    return lines.map((line) => line.map(field).join(",") + "\n").join("");
  }
}

// The table of sets, sorted by a click on a heading.

function prepareTable(table) {
  for (const row of table.tBodies[0].rows) owned(row, row.dataset.set);
  table.tHead.addEventListener("click", (event) => {
    const heading = event.target.closest("th");
    if (heading) sortTable(table, heading);
  });
}

function sortTable(table, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const key = (row) => {
    const value = Number(row.cells[heading.cellIndex].dataset.value);
    return Number.isNaN(value) ? Number.MAX_VALUE : sign * value; // unknown figures go last
  };
  const rows = [...table.tBodies[0].rows];
  rows.sort((a, b) => key(a) - key(b) || a.dataset.set - b.dataset.set);
  table.tBodies[0].append(...rows);
}

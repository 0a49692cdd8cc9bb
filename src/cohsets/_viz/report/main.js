// The controls, and the one selection that the map, the table and the charts share.

const map = new SetMap(byId("map"));
const slider = byId("slider");
const table = byId("sets") && new SetTable(byId("sets"), byId("filters"), relist);
let selected = null;
let listed = [];
let player = null;
let moveCursor = () => {};

function layOut() {
  map.open(data.views[byId("view").value]);
  drawSpectrum(byId("spectrum"));
  relist();
}

/** Draw the table, and the charts of the sets that it lists. */
function relist() {
  if (table) {
    if (selected && !table.passes(selected)) selected = null;
    listed = table.draw(selected);
    drawThresholds(byId("thresholds"), listed);
    moveCursor = drawLives(byId("lives"), byId("lives-axis"), listed);
  }
  update();
}

function update() {
  const frame = slider.valueAsNumber;
  const backdrop = Number(byId("backdrop").value);
  const { time, label, figures } = data.frames[frame];
  const [paths, misses] = [byId("paths").value, byId("show-misses").checked];
  map.show({ frame, backdrop, paths, misses, passing: table?.passing ?? null, selected });
  moveCursor(time);
  showScale(data.backdrops[backdrop], map.view.images[backdrop]?.[frame]);
  byId("time").textContent = label;
  slider.setAttribute("aria-valuetext", label);
  byId("status").textContent = describe(figures);
  byId("zoom-out").disabled = map.level === 0;
  byId("zoom-in").disabled = map.level === data.zooms.length - 1;
  for (const node of document.querySelectorAll("[data-set]")) {
    node.classList.toggle("selected", node.dataset.set === selected);
    if (node.tagName === "TR") node.classList.toggle("absent", !figures[node.dataset.set]);
  }
}

function showScale(backdrop, image) {
  byId("scale").hidden = !image;
  byId("scale-missing").hidden = !backdrop || Boolean(image);
  if (!backdrop) return;
  [byId("scale-low").textContent, byId("scale-high").textContent] = backdrop.limits;
  byId("scale-bar").style.background = `linear-gradient(to right, ${backdrop.colours})`;
}

function describe(figures) {
  if (!table) return "No coherent set found.";
  if (!selected) return "Click a set on the map, in the table or on a chart to follow it.";
  if (!figures[selected]) return `Set ${selected} is not seen at this time.`;
  const parts = figures[selected].split(" ").flatMap((text, k) => {
    const [name, units] = data.figures[k];
    if (text === "-") return [];
    return text === "none" ? `no ${name}` : `${name} ${text} ${units}`.trim();
  });
  const doubts = table.cell(selected, "doubts");
  return `Set ${selected} now: ${parts.join(", ")}` + (doubts ? `. Doubts: ${doubts}` : "");
}

function select(number) {
  selected = number === selected ? null : number;
  const seen = data.frames.flatMap((frame, k) => (frame.figures[selected] ? [k] : []));
  if (seen.length && !seen.includes(slider.valueAsNumber)) slider.value = seen[0];
  if (selected && !listed.includes(selected)) relist();
  else update();
  for (const node of document.querySelectorAll(".scroll .selected")) reveal(node);
}

/** Scroll a list, but not the page, to bring one of its items into sight. */
function reveal(node) {
  const list = node.closest(".scroll");
  const item = (node.querySelector(".lane") ?? node).getBoundingClientRect();
  const box = list.getBoundingClientRect();
  if (item.top < box.top + 30 || item.bottom > box.bottom) {
    list.scrollTop += item.top - box.top - box.height / 2;
  }
}

function mapTitle() {
  const backdrop = data.backdrops[byId("backdrop").value];
  const scale = backdrop ? `; ${backdrop.caption} from ${backdrop.limits.join(" to ")}` : "";
  return byId("time").textContent + scale;
}

function zoom(change) {
  map.look(map.level + change, map.focus());
  update();
}

function play(on) {
  clearInterval(player);
  const advance = () => {
    slider.value = (slider.valueAsNumber + 1) % data.frames.length;
    update();
  };
  player = on ? setInterval(advance, clamp(6000 / data.frames.length, 120, 600)) : null;
  byId("play").textContent = on ? "Pause" : "Play";
}

document.addEventListener("click", ({ target }) => {
  const onMap = map.svg.contains(target);
  const number = target.closest("[data-set]")?.dataset.set;
  if (onMap ? map.dragged : !number) return;
  select(number ?? null);
  if (!onMap) map.look(map.level, map.focus());
});
document.addEventListener("keydown", ({ key, target }) => {
  if (key === "Escape") select(null);
  if (key === "Enter" && target.dataset.set) target.click();
});
slider.addEventListener("input", () => {
  play(false);
  update();
});
byId("play").addEventListener("click", () => play(!player));
byId("zoom-in").addEventListener("click", () => zoom(1));
byId("zoom-out").addEventListener("click", () => zoom(-1));
byId("backdrop").addEventListener("change", update);
byId("paths").addEventListener("change", update);
byId("show-misses").addEventListener("change", update);
for (const format of ["png", "svg"]) {
  byId(`save-${format}`).addEventListener("click", () => saveMap(map, mapTitle(), format));
}
byId("save-table")?.addEventListener("click", () => {
  download(new Blob([table.csv()], { type: "text/csv" }), "table.csv");
});
byId("view").addEventListener("change", layOut);
addEventListener("resize", layOut);

layOut();

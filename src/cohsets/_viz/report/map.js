// The map: one view at one time, which can be zoomed and dragged.

const MOST_NUMBERS = 60;
const MOST_NUMBERED = 200; // among more sets in sight than this, numbers would only hide them

/** One node for all the shapes of a colour, which is far quicker than one for each. */
function addByColour(layer, kind, shapes) {
  const joined = {};
  for (const [number, d] of shapes) if (d) (joined[data.colours[number]] ??= []).push(d);
  for (const [colour, parts] of Object.entries(joined)) {
    add(layer, "path", { class: kind, d: parts.join("") }).style.setProperty("--colour", colour);
  }
}

class SetMap {
  constructor(svg) {
    this.svg = svg;
    this.dragged = false;
    svg.addEventListener("pointerdown", () => (this.dragged = false));
    svg.addEventListener("pointermove", (event) => {
      if (!event.buttons || !this.level) return;
      if (!this.dragged && Math.hypot(event.movementX, event.movementY) < 2) return;
      this.dragged = true;
      const [x, y] = this.centre;
      this.look(this.level, [x - event.movementX / this.scale, y - event.movementY / this.scale]);
    });
  }

  /** Lay out a view in the room that the page has. */
  open(view) {
    if (view !== this.view) [this.level, this.centre] = [0, view.size.map((side) => side / 2)];
    this.view = view;
    const margin = view.polar ? [56, 36, 56, 36] : [64, 10, 24, view.axes[0] ? 42 : 26];
    const room = [roomFor(this.svg) - margin[0] - margin[2], clamp(innerHeight - 330, 360, 760)];
    this.fit = Math.min(room[0] / view.size[0], room[1] / view.size[1]);
    const [width, height] = view.size.map((side) => side * this.fit);
    this.box = { x: margin[0], y: margin[1], width, height, rx: view.polar ? width / 2 : 0 };
    reset(this.svg, width + margin[0] + margin[2], height + margin[1] + margin[3]);

    add(add(this.svg, "clipPath", { id: "window" }), "rect", this.box);
    this.world = add(add(this.svg, "g", { "clip-path": "url(#window)" }), "g");
    const [x, y] = view.size;
    const layers = (...names) => {
      for (const name of names) if (view[name]) add(this.world, "path", { class: name, d: view[name] });
    };
    const tile = { id: "hatching", width: 5, height: 5, patternUnits: "userSpaceOnUse" };
    this.hatching = add(this.svg, "pattern", tile);
    add(this.hatching, "path", { class: "hatch", d: "M0 5L5 0" });
    layers("no-data", "continents", "lakes");
    this.image = add(this.world, "image", { width: x, height: y, preserveAspectRatio: "none" });
    if (view.continents && !view.land) add(this.world, "path", { class: "tint", d: view.continents });
    layers("land", "coasts", "graticule", "region");
    [this.sets, this.cores, this.paths, this.misses] = [0, 1, 2, 3].map(() => add(this.world, "g"));
    this.chosen = add(this.world, "g");
    this.drawn = {};
    add(this.svg, "rect", { class: "rule", ...this.box });
    this.labels = add(this.svg, "g");
  }

  /** `passing` has the numbers of the sets to draw, or is null for all. */
  show({ frame, backdrop, paths, misses, passing, selected }) {
    const image = this.view.images[backdrop]?.[frame];
    if (image) this.image.setAttribute("href", image);
    else this.image.removeAttribute("href");

    // Thousands of sets are drawn again only when they change.
    const wanted = { frame, paths, passing };
    if (Object.keys(wanted).some((name) => wanted[name] !== this.drawn[name])) this.drawSets(wanted);
    this.drawn = wanted;
    this.selected = selected;
    this.chosen.replaceChildren();
    const path = this.view.paths[selected];
    if (path) add(this.chosen, "path", { class: "path selected", d: path });
    this.missed = misses ? Object.entries(this.view.misses[frame]) : [];
    this.misses.replaceChildren();
    for (const [, [d]] of this.missed) add(this.misses, "path", { class: "miss", d });
    this.look(this.level, this.centre);
  }

  drawSets({ frame, paths, passing }) {
    const passes = ([number]) => passing?.has(number) ?? true;
    const present = Object.entries(this.view.sets[frame]).filter(passes);
    this.present = Object.fromEntries(present);
    for (const layer of [this.sets, this.cores, this.paths]) layer.replaceChildren();
    for (const [number, [d]] of present) owned(add(this.sets, "path", { class: "set", d }), number);
    addByColour(this.cores, "core", present.map(([number, shape]) => [number, shape[3]]));
    const shown = ([number]) => paths === "all" || (paths === "present" && this.present[number]);
    addByColour(this.paths, "path", Object.entries(this.view.paths).filter(passes).filter(shown));
  }

  /** Move to a zoom level, as nearly centred on a point as the edges allow. */
  look(level, centre) {
    const zoom = data.zooms[level];
    this.level = level;
    this.scale = this.fit * zoom;
    this.centre = this.view.size.map((side, k) =>
      clamp(centre[k], side / zoom / 2, side - side / zoom / 2),
    );
    const [x, y] = this.toScreen(0, 0);
    this.world.setAttribute("transform", `translate(${x} ${y}) scale(${this.scale})`);
    this.hatching.setAttribute("patternTransform", `scale(${1 / this.scale})`);
    this.svg.classList.toggle("zoomed", level > 0);
    this.svg.classList.toggle("crowded", this.sets.childElementCount > MOST_NUMBERS * zoom);
    this.labels.replaceChildren();
    if (this.view.polar) this.labelGraticule();
    else this.labelEdges();
    this.labelSets();
    this.labelMisses();
    this.drawScaleBar();
  }

  /** The point to zoom in on: the selected set, if it is there. */
  focus() {
    return this.present[this.selected]?.slice(1, 3) ?? this.centre;
  }

  toScreen(x, y) {
    const { box, centre, scale } = this;
    return [
      box.x + box.width / 2 + (x - centre[0]) * scale,
      box.y + box.height / 2 + (y - centre[1]) * scale,
    ];
  }

  shows(x, y) {
    const { box } = this;
    const [dx, dy] = [x - box.x - box.width / 2, y - box.y - box.height / 2];
    if (this.view.polar) return Math.hypot(dx, dy) <= box.width / 2;
    return Math.abs(dx) <= box.width / 2 + 1 && Math.abs(dy) <= box.height / 2 + 1;
  }

  labelGraticule() {
    for (const [px, py, text] of this.view.labels) {
      const [x, y] = this.toScreen(px, py);
      if (!this.level || this.shows(x, y)) add(this.labels, "text", { x, y }, text);
    }
  }

  labelEdges() {
    const { box, labels, view } = this;
    const [across, up] = view.ticks[this.level];
    const bottom = box.y + box.height;
    let previous = -Infinity;
    for (const [at, text] of across) {
      const [x] = this.toScreen(at, 0);
      if (!this.shows(x, bottom) || x - previous < 44) continue;
      previous = x;
      add(labels, "path", { class: "rule", d: `M${x} ${bottom}v5` });
      add(labels, "text", { x, y: bottom + 15 }, text);
    }
    for (const [at, text] of up) {
      const [, y] = this.toScreen(0, at);
      if (!this.shows(box.x, y)) continue;
      add(labels, "path", { class: "rule", d: `M${box.x} ${y}h-5` });
      add(labels, "text", { class: "end", x: box.x - 8, y }, text);
    }
    add(labels, "text", { x: box.x + box.width / 2, y: bottom + 32 }, view.axes[0]);
    add(labels, "text", { x: 8, y: box.y + box.height / 2 }, view.axes[1]);
  }

  labelMisses() {
    const placed = this.missed.map(([name, [, x, y]]) => [name, ...this.toScreen(x, y)]);
    for (const [name, x, y] of placed.filter(([, x, y]) => this.shows(x, y)).slice(0, MOST_NUMBERS)) {
      add(this.labels, "text", { class: "number missed", x, y }, name);
    }
  }

  drawScaleBar() {
    if (!this.view.bars.length) return;
    const bars = this.view.bars[this.level]; // each suits a band of the map, from the top down
    const [length, text] = bars[Math.floor((bars.length * this.centre[1]) / this.view.size[1])];
    const inset = this.view.polar ? -24 : 12;
    const [x, y] = [this.box.x + inset, this.box.y + this.box.height - inset];
    add(this.labels, "path", { class: "bar", d: `M${x} ${y}h${length * this.scale}` });
    add(this.labels, "text", { class: "number distance", x, y: y - 12 }, text);
  }

  /** Number the selected set and the best others in sight, leaving out numbers that collide. */
  labelSets() {
    const placed = [];
    const all = Object.keys(this.present);
    const numbers = all.length > MOST_NUMBERED * data.zooms[this.level] ** 2 ? [] : all;
    for (const number of this.present[this.selected] ? [this.selected, ...numbers] : numbers) {
      const [x, y] = this.toScreen(...this.present[number].slice(1, 3));
      const collides = ([px, py]) => Math.abs(px - x) < 9 * number.length && Math.abs(py - y) < 13;
      if (!this.shows(x, y) || placed.some(collides)) continue;
      add(this.labels, "text", { class: "number", x, y }, number);
      if (placed.push([x, y]) >= MOST_NUMBERS) break;
    }
  }
}

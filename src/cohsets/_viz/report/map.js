// The map: one view at one time, which can be zoomed and dragged.

const MOST_NUMBERS = 60;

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
    this.image = add(this.world, "image", { width: x, height: y, preserveAspectRatio: "none" });
    for (const name of ["land", "graticule", "region"]) {
      if (view[name]) add(this.world, "path", { class: name, d: view[name] });
    }
    this.sets = add(this.world, "g");
    this.paths = add(this.world, "g");
    add(this.svg, "rect", { class: "rule", ...this.box });
    this.labels = add(this.svg, "g");
  }

  show({ frame, backdrop, paths, selected }) {
    this.present = this.view.sets[frame];
    this.selected = selected;
    const image = this.view.images[backdrop]?.[frame];
    if (image) this.image.setAttribute("href", image);
    else this.image.removeAttribute("href");

    this.sets.replaceChildren();
    for (const [number, [d]] of Object.entries(this.present)) {
      add(owned(add(this.sets, "path", { class: "set", d }), number), "title", {}, `Set ${number}`);
    }
    this.paths.replaceChildren();
    for (const [number, d] of Object.entries(this.view.paths)) {
      if (paths === "all" || number === selected || (paths === "present" && this.present[number])) {
        owned(add(this.paths, "path", { class: "path", d }), number);
      }
    }
    this.look(this.level, this.centre);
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
    this.svg.classList.toggle("zoomed", level > 0);
    this.svg.classList.toggle("crowded", this.sets.childElementCount > MOST_NUMBERS * zoom);
    this.labels.replaceChildren();
    if (this.view.polar) this.labelGraticule();
    else this.labelEdges();
    this.labelSets();
  }

  /** The point to zoom in on: the selected set, if it is there. */
  focus() {
    return this.present[this.selected]?.slice(1) ?? this.centre;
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

  /** Number the selected set and the best others in sight, leaving out numbers that collide. */
  labelSets() {
    const placed = [];
    const numbers = Object.keys(this.present);
    for (const number of this.present[this.selected] ? [this.selected, ...numbers] : numbers) {
      const [x, y] = this.toScreen(...this.present[number].slice(1));
      const collides = ([px, py]) => Math.abs(px - x) < 9 * number.length && Math.abs(py - y) < 13;
      if (!this.shows(x, y) || placed.some(collides)) continue;
      add(this.labels, "text", { class: "number", x, y }, number);
      if (placed.push([x, y]) >= MOST_NUMBERS) break;
    }
  }
}

// The page's data, and helpers for building SVG. Text enters the page only as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text) node.textContent = text;
  return parent.appendChild(node);
}

/** Give a node its set's colour, and make it one that selects the set. */
function owned(node, number) {
  node.dataset.set = number;
  node.style.setProperty("--colour", data.colours[number]);
  return node;
}

/** Empty an SVG and size it in screen pixels, so that text is never scaled. */
function reset(svg, width, height) {
  svg.replaceChildren();
  svg.setAttribute("width", width);
  svg.setAttribute("height", height);
}

function roomFor(svg) {
  const { paddingLeft, paddingRight } = getComputedStyle(svg.parentNode);
  const padding = parseFloat(paddingLeft) + parseFloat(paddingRight);
  return Math.max(svg.parentNode.clientWidth - padding, 240);
}

const linear = (a, b, from, to) => (value) => from + ((value - a) / (b - a || 1)) * (to - from);
const polyline = (points) => "M" + points.map((point) => point.join(" ")).join("L");
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

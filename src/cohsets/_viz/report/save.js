// Saving the map and the table as files.

const PRINT_SCALE = 3;
const PAINT = [
  ...["fill", "fill-opacity", "stroke", "stroke-width", "stroke-dasharray", "stroke-linejoin"],
  ...["stroke-linecap", "paint-order"],
];
const LETTERING = ["font-size", "font-weight", "text-anchor", "dominant-baseline"];

function download(blob, name) {
  const link = Object.assign(document.createElement("a"), { download: name });
  link.href = URL.createObjectURL(blob);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/** The map as SVG text under a title, in plain attributes that any drawing program reads. */
function standalone(map, title) {
  const copy = map.svg.cloneNode(true);
  const selector = "path, rect, text";
  const twins = copy.querySelectorAll(selector);
  map.svg.querySelectorAll(selector).forEach((node, k) => {
    const style = getComputedStyle(node);
    const shrink = map.world.contains(node) ? map.scale : 1; // strokes on the page never scale
    for (const name of node.tagName === "text" ? [...PAINT, ...LETTERING] : PAINT) {
      const value = style.getPropertyValue(name).replace(/([\d.]+)px/g, (_, px) => px / shrink);
      twins[k].setAttribute(name, value.replace(/url\("[^#]*(#\w+)"\)/, "url($1)"));
    }
    twins[k].removeAttribute("style");
  });
  const image = copy.querySelector("image");
  const picture = image.getAttribute("href");
  image.removeAttribute("href");
  if (picture) image.setAttributeNS("http://www.w3.org/1999/xlink", "xlink:href", picture);
  else image.remove();
  const [width, height] = [map.svg.width.baseVal.value, map.svg.height.baseVal.value + 24];
  copy.prepend(add(copy, "rect", { y: -24, width, height, fill: "white" }));
  add(copy, "text", { x: map.box.x, y: -4, "font-size": 14 }, title);
  copy.setAttribute("viewBox", `0 -24 ${width} ${height}`);
  copy.setAttribute("height", height);
  copy.setAttribute("font-family", "sans-serif");
  return new XMLSerializer().serializeToString(copy);
}

async function saveMap(map, title, format) {
  const text = standalone(map, title);
  if (format === "svg") return download(new Blob([text], { type: "image/svg+xml" }), "map.svg");
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(text)}`;
  await image.decode();
  const canvas = document.createElement("canvas");
  [canvas.width, canvas.height] = [image.width * PRINT_SCALE, image.height * PRINT_SCALE];
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((blob) => download(blob, "map.png"));
}

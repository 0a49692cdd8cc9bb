// The spectrum, the threshold curves and the timeline of lives.

const LANE = 18;
const EVENT_MARKS = {
  birth: "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0 -8 0",
  death: "m-4 -4l8 8m0 -8l-8 8",
  split: "m-5 0l9 -5v10z",
  merge: "m5 0l-9 -5v10z",
};

/** Draw the axes of a chart, and return the function that places a point on it. */
function drawAxes(svg, chart) {
  const [width, height] = [roomFor(svg), 260];
  const [left, right, top, bottom] = [72, width - 32, 12, height - 44];
  reset(svg, width, height);
  const x = linear(chart.x.ticks[0][0], chart.x.ticks.at(-1)[0], left, right);
  const y = linear(chart.y.ticks[0][0], chart.y.ticks.at(-1)[0], bottom, top);
  for (const [value, text] of chart.y.ticks) {
    add(svg, "path", { class: "grid", d: `M${left} ${y(value)}H${right}` });
    add(svg, "text", { class: "end", x: left - 8, y: y(value) }, text);
  }
  for (const [value, text] of chart.x.ticks) {
    add(svg, "path", { class: "rule", d: `M${x(value)} ${bottom}v5` });
    add(svg, "text", { x: x(value), y: bottom + 15 }, text);
  }
  add(svg, "path", { class: "rule", d: `M${left} ${bottom}H${right}` });
  add(svg, "text", { x: (left + right) / 2, y: height - 9 }, chart.x.caption);
  const upright = `translate(9 ${(top + bottom) / 2}) rotate(-90)`;
  add(svg, "text", { transform: upright }, chart.y.caption);
  return ([a, b]) => [x(a), y(b)];
}

function drawSpectrum(svg) {
  const place = drawAxes(svg, data.spectrum);
  const [low, middle, high] = ["low", "middle", "high"].map((name) =>
    data.spectrum[name].map((value, k) => place([k + 1, value])),
  );
  if (!middle.length) return;
  add(svg, "path", { class: "band", d: polyline([...low, ...high.reverse()]) });
  add(svg, "path", { class: "rule", d: polyline(middle) });
  middle.forEach(([cx, cy], k) => {
    const dot = add(svg, "circle", { cx, cy, r: middle.length < 60 ? 3.5 : 1.5 });
    add(dot, "title", {}, `${k + 1}: ${data.spectrum.middle[k]}`);
  });
}

function drawThresholds(svg, numbers) {
  const place = drawAxes(svg, data.thresholds);
  for (const number of [...numbers].reverse()) {
    const curve = data.thresholds.curves[number];
    if (!curve) continue;
    const line = add(svg, "path", { class: "curve", d: polyline(curve.map(place)) });
    add(owned(line, number), "title", {}, `Set ${number}`);
  }
}

/** Draw the timeline, and return the function that moves its cursor to a time. */
function drawLives(svg, axis, numbers) {
  const lives = numbers.map((number) => [number, data.lives.stretches[number]]);
  const height = LANE * lives.length;
  reset(svg, 0, height); // a scroll bar, if one is needed, takes its share of the room first
  const width = roomFor(svg);
  reset(svg, width, height);
  reset(axis, width, 26);
  const x = linear(...data.lives.span, 56, width - 48);
  const lanes = {};
  lives.forEach(([number, stretches], k) => {
    const y = LANE * (k + 0.5);
    const lane = owned(add(svg, "g"), number);
    const bar = (from, to) => `M${x(from)} ${y}H${x(to)}`;
    lanes[number] = { lane, y };
    add(lane, "rect", { class: "lane", y: LANE * k, width, height: LANE });
    add(lane, "text", { class: "end", x: 40, y }, number);
    add(lane, "path", { class: "gap", d: bar(stretches[0][0], stretches.at(-1)[1]) });
    add(lane, "path", { class: "bar", d: stretches.map((ends) => bar(...ends)).join("") });
  });
  for (const [time, label, kind, number, other] of data.lives.events) {
    if (!lanes[number]) continue;
    const { lane, y } = lanes[number];
    const start = `M${x(time)} ${y}`;
    if (lanes[other]) add(lane, "path", { class: "rule", d: `${start}V${lanes[other].y}` });
    const mark = add(lane, "path", { class: "event", d: start + (EVENT_MARKS[kind] ?? "") });
    const partner = other ? ` ${kind === "split" ? "from" : "into"} set ${other}` : "";
    add(mark, "title", {}, `${label}: ${kind}${partner}`);
  }
  add(axis, "path", { class: "rule", d: `M56 1H${width - 48}` });
  let previous = -Infinity;
  for (const [time, text] of data.lives.ticks) {
    if (Math.abs(x(time) - previous) < 8 * text.length) continue;
    previous = x(time);
    add(axis, "path", { class: "rule", d: `M${x(time)} 1v5` });
    add(axis, "text", { x: x(time), y: 16 }, text);
  }
  const cursor = add(svg, "path", { class: "now" });
  return (time) => cursor.setAttribute("d", `M${x(time)} 0V${height}`);
}

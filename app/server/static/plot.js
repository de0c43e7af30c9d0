// A line plot in SVG. The colours are the report's.
const COLOURS = `1f77b4 ff7f0e 2ca02c d62728 9467bd 8c564b e377c2 7f7f7f bcbd22 17becf
  aec7e8 ffbb78 98df8a ff9896 c5b0d5 c49c94 f7b6d2 c7c7c7 dbdb8d 9edae5`.split(/\s+/);
const LEFT = 42, RIGHT = 10, TOP = 20, BOTTOM = 34;

export const colour = (index) => `#${COLOURS[index % COLOURS.length]}`;

function shape(parent, name, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  parent?.append(node);
  return node;
}

function scale(values, leastSpan, from, to) {
  const low = Math.min(...values), high = Math.max(...values);
  const span = Math.max(high - low, leastSpan), start = (low + high - span) / 2;
  const decade = 10 ** Math.floor(Math.log10(span / 5));
  const step = decade * [1, 2, 5, 10].find((factor) => span / (decade * factor) <= 6);
  const ticks = [];
  for (let n = Math.ceil(start / step); n * step <= start + span; n++) {
    ticks.push(Number((n * step).toPrecision(10)));
  }
  return { ticks, place: (value) => from + ((value - start) / span) * (to - from) };
}

export function drawPlot({ width, height, title, timesS, curves, band }) {
  const svg = shape(null, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  const values = curves.flat().filter((value) => value !== null);
  if (!values.length) return "";
  const [unit, unitS] = timesS.at(-1) - timesS[0] > 7200 ? ["h", 3600] : ["min", 60];
  const times = timesS.map((time) => time / unitS);
  const x = scale([times[0], times.at(-1)], 0.1, LEFT, width - RIGHT);
  const y = scale(band ? [...values, band.low, band.high] : values, 0.5, height - BOTTOM, TOP);
  for (const tick of y.ticks) {
    shape(svg, "path", { d: `M${LEFT} ${y.place(tick)}H${width - RIGHT}`, stroke: "#e4e7eb" });
    shape(svg, "text", { x: LEFT - 5, y: y.place(tick) + 4, "text-anchor": "end" }, tick);
  }
  for (const tick of x.ticks) {
    shape(svg, "path", { d: `M${x.place(tick)} ${TOP}V${height - BOTTOM}`, stroke: "#e4e7eb" });
    shape(svg, "text", { x: x.place(tick), y: height - BOTTOM + 14, "text-anchor": "middle" }, tick);
  }
  shape(svg, "text", { x: 0, y: 11, "font-weight": 600 }, title);
  shape(svg, "text", { x: (LEFT + width) / 2, y: height - 3, "text-anchor": "middle" }, `Time (${unit})`);
  if (band) {
    const top = y.place(band.high), tall = Math.max(y.place(band.low) - top, 2);
    shape(svg, "rect", { x: LEFT, y: top, width: width - LEFT - RIGHT, height: tall, fill: "#5555" });
    shape(svg, "text", { x: LEFT + 4, y: top + tall + 11, fill: "#444" }, "forecast");
  }
  curves.forEach((curve, index) => {
    const points = curve.map((value, i) => value === null ? ""
      : `${(curve[i - 1] ?? null) === null ? "M" : "L"}${x.place(times[i]).toFixed(1)} ${y.place(value).toFixed(1)}`);
    shape(svg, "path", { class: "curve", d: points.join(""), fill: "none", stroke: colour(index), "stroke-width": 1.5 });
  });
  return svg;
}

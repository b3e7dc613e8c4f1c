import { figure, h, signed } from "./elements.js";

const [WIDTH, HEIGHT, LEFT] = [300, 110, 52];

// Maps `values`, with a margin around them, to the pixels from `start` to `end`.
function scale(values, start, end) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = (high - low) * 0.1 || Math.abs(high) * 0.01 || 1;
  return (value) => start + ((value - low + margin) / (high - low + 2 * margin)) * (end - start);
}

const frame = (label, height, ...parts) => h("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label }, parts);
const tick = (y, text) => h("text", { x: LEFT - 5, y: y + 4, "text-anchor": "end" }, text);
const band = (kind, y, [low, high]) => h("rect", { class: kind, x: LEFT, width: WIDTH - LEFT, y: y(high), height: y(low) - y(high) });

// Live samples against the band that the run's mean should lie in. Wild samples stop at the edge.
export function stripChart(label, values, interval) {
  const sorted = [...values].sort((a, b) => a - b);
  const wild = Math.floor(sorted.length / 30);
  const bulk = sorted.length ? [sorted[wild], sorted[sorted.length - 1 - wild]] : [];
  const y = scale([...bulk, ...(interval ?? [])], HEIGHT, 0);
  const step = (WIDTH - LEFT) / Math.max(values.length - 1, 50);
  const points = values.map((value, i) => `${LEFT + i * step},${Math.min(Math.max(y(value), 1), HEIGHT - 1)}`);
  return frame(
    label, HEIGHT,
    interval && band("band", y, interval),
    (interval ?? bulk).map((value) => tick(y(value), figure(value, 4))),
    h("polyline", { class: "trace", points: points.join(" ") }),
  );
}

export function intervalBar({ shift, interval, tolerance }) {
  const reach = Math.max(...interval.map(Math.abs), tolerance ?? 0);
  const x = scale([-reach, reach], 0, WIDTH);
  return frame(
    "The shift and its 95 % interval, against zero", 50,
    tolerance && h("rect", { class: "tolerance", x: x(-tolerance), width: x(tolerance) - x(-tolerance), y: 0, height: 50 }),
    h("line", { class: "zero", x1: x(0), x2: x(0), y1: 0, y2: 50 }),
    h("line", { class: "interval", x1: x(interval[0]), x2: x(interval[1]), y1: 25, y2: 25 }),
    h("circle", { cx: x(shift), cy: 25, r: 9 }),
  );
}

export function historyChart(label, days, tolerance) {
  const ends = [0, ...days.flatMap((day) => day.interval), ...(tolerance ? [-tolerance, tolerance] : [])];
  const y = scale(ends, HEIGHT - 18, 0);
  const x = (i) => LEFT + ((i + 0.5) / days.length) * (WIDTH - LEFT);
  const far = [Math.min(...ends), Math.max(...ends)].filter((value) => Math.abs(y(value) - y(0)) > 14);
  const named = (day, at, anchor) => h("text", { x: at, y: HEIGHT - 2, "text-anchor": anchor }, day.day.slice(0, 16));
  return frame(
    label, HEIGHT,
    tolerance && band("tolerance", y, [-tolerance, tolerance]),
    h("line", { class: "zero", x1: LEFT, x2: WIDTH, y1: y(0), y2: y(0) }),
    [0, ...far].map((value) => tick(y(value), signed(value, 2))),
    days.map((day, i) => [
      h("line", { class: "interval", x1: x(i), x2: x(i), y1: y(day.interval[0]), y2: y(day.interval[1]) }),
      day.maintenance && h("line", { class: "zero", "stroke-dasharray": "3 3", x1: x(i - 0.5), x2: x(i - 0.5), y1: 0, y2: HEIGHT - 18 }, h("title", {}, "Maintenance")),
      h("circle", { cx: x(i), cy: y(day.shift), r: 4, "fill-opacity": day.simulated ? 0.3 : 1 }, h("title", {}, `${day.day}${day.simulated ? " (simulated)" : ""}: ${signed(day.shift)}`)),
    ]),
    days.length > 1 ? [named(days[0], LEFT, "start"), named(days.at(-1), WIDTH, "end")] : named(days[0], x(0), "middle"),
  );
}

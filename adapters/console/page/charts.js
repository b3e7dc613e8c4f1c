import { h } from "./elements.js";
import { clock, figure, last, signed } from "./words.js";

const LEFT = 52;

const linear = ([low, high], start, end) => (value) => start + ((value - low) / (high - low || 1)) * (end - start);

function padded(values, share) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = (high - low) * share || Math.abs(high) * 0.01 || 1;
  return [low - margin, high + margin];
}

const frame = (label, width, height, ...parts) => h("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, parts);
const line = (kind, x1, y1, x2, y2, ...children) => h("line", { class: kind, x1, y1, x2, y2 }, children);
const text = (x, y, anchor, words) => h("text", { x, y, "text-anchor": anchor }, words);
const tick = (y, words) => text(LEFT - 5, y + 4, "end", words);

// Live samples against the band that the run's mean should lie in, which takes at most half the height.
// Wild samples stop at the edge.
export function stripChart(label, values, interval) {
  const [width, height] = [300, 110];
  const sorted = [...values].sort((a, b) => a - b);
  const wild = Math.floor(sorted.length / 30);
  const bulk = sorted.length ? [sorted[wild], sorted[sorted.length - 1 - wild]] : [];
  const y = linear(padded([...bulk, ...(interval ? padded(interval, 0.5) : [])], 0.1), height, 0);
  const step = (width - LEFT) / Math.max(values.length - 1, 50);
  const points = values.map((value, i) => `${LEFT + i * step},${Math.min(Math.max(y(value), 1), height - 1)}`);
  const ends = interval && y(interval[0]) - y(interval[1]) > 14 ? interval : bulk;
  return frame(
    label, width, height,
    h("rect", { class: "plot", x: LEFT, y: 0.5, width: width - LEFT - 0.5, height: height - 1 }),
    interval && h("rect", { class: "band", x: LEFT, width: width - LEFT, y: y(interval[1]), height: y(interval[0]) - y(interval[1]) }),
    ends.map((value) => tick(y(value), figure(value, 4))),
    h("polyline", { class: "trace", points: points.join(" ") }),
  );
}

// A bar from the target to the shift, over the `band` that the limits allow. A null end of it is open.
// Without `isFromTarget` a mark stands in for the bar, since only the limits matter.
export function limitsBar(label, shift, band, scale, isFromTarget) {
  const x = (value) => Math.min(Math.max(linear(scale, 0, 300)(value), 0), 300);
  const [from, to] = isFromTarget ? [x(0), x(shift)] : [x(shift) - 3, x(shift) + 3];
  const [low, high] = band ? [x(band[0] ?? -Infinity), x(band[1] ?? Infinity)] : [];
  const node = frame(
    label, 300, 24,
    h("rect", { class: "plot", x: 0.5, y: 0.5, width: 299, height: 23 }),
    band && h("rect", { class: "band", x: low, width: high - low, y: 0, height: 24 }),
    h("rect", { class: "shift", x: Math.min(from, to), width: Math.max(Math.abs(to - from), 1), y: 6, height: 12 }),
    closed(band).map((limit) => line("limit", x(limit), 0, x(limit), 24)),
    isFromTarget && line("zero", x(0), 0, x(0), 24),
  );
  node.setAttribute("preserveAspectRatio", "none");
  return node;
}

export const closed = (band) => (band ?? []).filter((end) => end != null);

// Each day's shift, with the band of its limits. A day's `mark` stands before it, and a drift goes on past the last.
export function controlChart(label, width, days, band, trend, openDay) {
  const [height, top, bottom] = [190, 16, 170];
  const forecast = trend?.kind === "drift" ? drift(days, trend, band) : null;
  const slots = (forecast ? last(forecast)[0] : days.length - 1) + 1;
  const isCrowded = (width - LEFT) / slots < 7;
  const limits = closed(band);
  const values = [0, ...days.flatMap((day) => (isCrowded && band ? day.shift : day.interval)), ...(forecast ?? []).map(([, level]) => level)];
  const y = linear(padded([...values, ...limits.map((limit) => 1.3 * limit)], 0.05), bottom, top);
  const x = linear([-0.5, slots - 0.5], LEFT, width - 2);
  const ticks = apart([0, ...limits, Math.min(...values), Math.max(...values)], y);
  const point = (day, i) => {
    const attributes = { onclick: () => openDay(day.day) };
    const title = h("title", {}, `${day.day}: ${signed(day.shift)}`);
    const r = isCrowded ? 2.5 : 4.5;
    const isBeyond = day.shift < (band?.[0] ?? -Infinity) || day.shift > (band?.[1] ?? Infinity);
    return isBeyond
      ? h("rect", { class: "day beyond", x: x(i) - r, y: y(day.shift) - r, width: 2 * r, height: 2 * r, ...attributes }, title)
      : h("circle", { class: "day", cx: x(i), cy: y(day.shift), r, ...attributes }, title);
  };
  const short = (day) => day.day.slice(0, 14);
  const end = x(days.length - 1);
  return frame(
    label, width, height,
    h("rect", { class: "plot", x: LEFT, y: top, width: width - LEFT - 1, height: bottom - top }),
    limits.map((limit) => line("limit", LEFT, y(limit), width - 1, y(limit))),
    line("zero", LEFT, y(0), width - 1, y(0)),
    ticks.map((value) => tick(y(value), signed(value, limits.includes(value) ? 4 : 2))),
    days.map((day, i) => day.mark && [line("mark", x(i - 0.5), top, x(i - 0.5), bottom), text(x(i - 0.5), top - 3, "middle", day.mark)]),
    !isCrowded && days.map((day, i) => line("interval", x(i), y(day.interval[0]), x(i), y(day.interval[1]))),
    days.map(point),
    forecast && h("polyline", { class: "forecast", points: forecast.map(([i, level]) => `${x(i)},${y(level)}`).join(" ") }),
    text(LEFT, height - 3, "start", short(days[0])),
    days.length > 1 && end > LEFT + 170 && text(Math.min(end + 20, width), height - 3, "end", short(last(days))),
  );
}

// One response's readings over time, against its limits, with the parts and each change of settings.
export function shiftChart(label, width, readings, name, band, parts) {
  const [height, top, bottom] = [150, 16, 130];
  const [own, limits] = [readings.filter((each) => each.responses[name] != null), closed(band)];
  const values = own.map((each) => each.responses[name]);
  const [first, latest] = [readings[0].time, Math.max(last(readings).time, last(parts)?.time ?? 0)];
  const times = padded([first, Math.max(latest, first + 60)], 0.04);
  const x = (time) => linear(times, LEFT, width - 1)(Math.min(Math.max(time, times[0]), times[1]));
  const y = linear(padded([...values, ...limits], 0.12), bottom, top);
  const stretch = (part) => h("rect", { class: "band", x: x(part.time), width: Math.max(x(part.ended ?? Infinity) - x(part.time) - 1.5, 0), y: top, height: bottom - top }, h("title", {}, part.part));
  const changes = readings.filter((each, i) => i && JSON.stringify(each.settings) !== JSON.stringify(readings[i - 1].settings));
  const point = ({ time, advice }, i) => (advice === "go_on"
    ? h("circle", { class: "shift", cx: x(time), cy: y(values[i]), r: 3.5 })
    : h("rect", { class: "beyond", x: x(time) - 4.5, y: y(values[i]) - 4.5, width: 9, height: 9 }));
  return frame(
    label, width, height,
    h("rect", { class: "plot", x: LEFT, y: top, width: width - LEFT - 1, height: bottom - top }),
    parts.map(stretch),
    limits.map((limit) => line("limit", LEFT, y(limit), width - 1, y(limit))),
    apart([...limits, Math.min(...values), Math.max(...values)], y).map((value) => tick(y(value), figure(value, 4))),
    changes.map(({ time }) => [line("mark", x(time), top, x(time), bottom), text(x(time), top - 3, "middle", "S")]),
    own.map(point),
    text(LEFT, height - 3, "start", clock(first)),
    text(width - 1, height - 3, "end", clock(times[1])),
  );
}

const apart = (values, y) => values.reduce((kept, value) => (kept.every((other) => Math.abs(y(value) - y(other)) > 15) ? [...kept, value] : kept), []);

// The two ends of its line, as [day's index, level]. It meets the limit on the day that the daemon names.
function drift(days, { size, since, days_to_tolerance }, band) {
  const [first, latest] = [Math.max(days.findIndex((day) => day.day === since), 0), days.length - 1];
  const mean = days.slice(first).reduce((sum, day) => sum + day.shift, 0) / (latest - first + 1);
  const [at, level] = days_to_tolerance ? [latest + days_to_tolerance, band[size > 0 ? 1 : 0]] : [(first + latest) / 2, mean];
  const ahead = Math.min((days_to_tolerance ?? Infinity) + 1, Math.ceil(days.length / 3) + 2);
  return [first, latest + ahead].map((i) => [i, level + size * (i - at)]);
}

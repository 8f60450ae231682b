// The three figures of a stream. Colours are Okabe and Ito's, and no fault is shown by colour alone.
import { place } from "./scalp.js";

export const HISTORY_S = 60;
export const TRACE_UV = 50;
const CLASS_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const STATE_COLOURS = { good: "#bfe6d5", noisy: "#f5c451", hum: "#f5c451" };
const [INK, FAINT, LINE, ALARM] = ["#1c2430", "#566070", "#d5dae1", "#b3261e"];

export const classColour = (number) => CLASS_COLOURS[number % CLASS_COLOURS.length];
export const isFlagged = (label) => label.startsWith("flagged:");

function prepare(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
  return { pen, width, height };
}

/** A line through [x, y] points, which breaks at each null. */
function stroke(pen, points, colour, lineWidth) {
  Object.assign(pen, { strokeStyle: colour, lineWidth });
  pen.beginPath();
  points.forEach((point, i) => point && (points[i - 1] ? pen.lineTo(...point) : pen.moveTo(...point)));
  pen.stroke();
}

function write(pen, text, x, y, colour, textAlign) {
  Object.assign(pen, { fillStyle: colour, textAlign });
  pen.fillText(text, x, y);
}

/** Each class's probability in the last minute. Flagged windows are shaded, and lines break at gaps. */
export function drawHistory(canvas, rows, nClasses, windowS) {
  const { pen, width, height } = prepare(canvas);
  const endS = Math.max(HISTORY_S, rows.at(-1)?.onsetS ?? 0);
  const x = (timeS) => width - 16 - ((endS - timeS) / HISTORY_S) * (width - 42);
  const y = (probability) => 8 + (1 - probability) * (height - 28);
  for (const level of [0, 0.5, 1]) {
    stroke(pen, [[x(endS - HISTORY_S), y(level)], [x(endS), y(level)]], LINE, 1);
    write(pen, level, 20, y(level), FAINT, "right");
  }
  for (let timeS = Math.ceil((endS - HISTORY_S) / 10) * 10; timeS <= endS; timeS += 10) {
    write(pen, `${timeS} s`, x(timeS), height - 7, FAINT, "center");
  }
  const steps = rows.slice(1).map((row, i) => row.onsetS - rows[i].onsetS);
  const stepS = steps.length ? Math.min(...steps) : windowS;
  pen.fillStyle = "#f4c7c3";
  for (const row of rows.filter((each) => isFlagged(each.label))) {
    pen.fillRect(x(row.onsetS - stepS / 2), y(1), x(stepS) - x(0) + 0.5, y(0) - y(1));
  }
  for (let number = 0; number < nClasses; number++) {
    const points = rows.flatMap((row, i) => {
      const point = isFlagged(row.label) ? null : [x(row.onsetS), y(row.probabilities[number])];
      return steps[i - 1] > 1.6 * stepS ? [null, point] : [point];
    });
    stroke(pen, points, classColour(number), number ? 2.5 : 1.25);
  }
}

/** The latest window of each electrode, on a fixed scale. */
export function drawTraces(canvas, traces, quality) {
  const { pen, width, height } = prepare(canvas);
  const names = Object.keys(quality);
  const spacing = height / (names.length + 0.5);
  const labelEvery = Math.ceil(11 / spacing);
  traces.forEach((values, row) => {
    const middle = spacing * (row + 0.75);
    const isGood = quality[names[row]] === "good";
    const y = (uv) => middle - spacing * Math.max(-1, Math.min(1, uv / TRACE_UV));
    const points = values.map((uv, i) => (uv === null ? null : [36 + (i / (values.length - 1)) * (width - 36), y(uv)]));
    stroke(pen, points, isGood ? INK : ALARM, 0.8);
    if (row % labelEvery === 0) write(pen, names[row], 31, middle, isGood ? FAINT : ALARM, "right");
  });
}

/** The electrodes on a head, or in a grid if one has no known place. A faulty one is a square. */
export function drawHead(canvas, quality) {
  const { pen, width, height } = prepare(canvas);
  const names = Object.keys(quality);
  const radius = Math.min(width, height) / 2 - 9;
  const at = ([x, y]) => [width / 2 + radius * x, height / 2 + 4 - radius * y];
  let places = names.map(place);
  if (places.includes(null)) {
    const n = Math.ceil(Math.sqrt(names.length));
    places = names.map((_, i) => [(2 * (i % n) + 1) / n - 1, 1 - (2 * Math.floor(i / n) + 1) / n]);
  } else {
    const outline = Array.from({ length: 61 }, (_, i) => [Math.sin((i * Math.PI) / 30), Math.cos((i * Math.PI) / 30)]);
    stroke(pen, [...outline.map(at), null, ...[[-0.12, 1], [0, 1.12], [0.12, 1]].map(at)], FAINT, 1.5);
  }
  const size = Math.min(12, 58 / Math.sqrt(names.length));
  pen.font = "10px system-ui, sans-serif";
  names.forEach((name, i) => {
    const [x, y] = at(places[i]);
    const colour = STATE_COLOURS[quality[name]];
    pen.fillStyle = colour ?? ALARM;
    pen.beginPath();
    pen.roundRect(x - size, y - size, 2 * size, 2 * size, quality[name] === "good" ? size : 0);
    pen.fill();
    if (size >= 10) write(pen, name, x, y, colour ? INK : "#fff", "center");
  });
}

// The marks on the map, drawn here so that nothing is fetched. A look is {shape, fill, size, edge, ring, text}.
import { h } from "../dom.js";
import { colourOf } from "../palette.js";

export const INK = colourOf("ink");
const BOX = 48,
  RATIO = 2;

const polygon =
  (...corners) =>
  (pen, r) => {
    for (const [x, y] of corners) pen.lineTo(x * r, y * r);
    pen.closePath();
  };
const circle = (pen, r) => pen.arc(0, 0, r, 0, 2 * Math.PI);
const square = polygon([-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]);
const plus = [
  [-1, -3],
  [1, -3],
  [1, -1],
  [3, -1],
  [3, 1],
  [1, 1],
  [1, 3],
  [-1, 3],
  [-1, 1],
  [-3, 1],
  [-3, -1],
  [-1, -1],
];
const SHAPES = {
  circle,
  square,
  triangle: polygon([0, -1.25], [1.2, 0.9], [-1.2, 0.9]),
  diamond: polygon([0, -1.3], [1.2, 0], [0, 1.3], [-1.2, 0]),
  cross: polygon(...plus.map(([x, y]) => [(x - y) * 0.28, (x + y) * 0.28])),
  barred: circle,
  hospital: square,
};

function paint(pen, { shape, fill, size = 1, ring, edge = INK, width = 0.9, text }) {
  const r = 5.5 * size;
  const outline = (trace, radius, inside, colour, lineWidth) => {
    pen.beginPath();
    trace(pen, radius);
    Object.assign(pen, { fillStyle: inside, strokeStyle: colour, lineWidth, lineJoin: "round" });
    pen.fill();
    if (lineWidth) pen.stroke();
  };
  if (shape === "line") return outline(polygon([-1, -0.18], [1, -0.18], [1, 0.18], [-1, 0.18]), 10, fill, fill, 0);
  if (shape === "dashes")
    return [-7, 0, 7].forEach((x) =>
      outline(polygon([x - 2.5, -2], [x + 2.5, -2], [x + 2.5, 2], [x - 2.5, 2]), 1, fill, fill, 0),
    );
  if (ring) outline(circle, r + 4, "#ffffffcc", INK, 1.4);
  outline(SHAPES[shape], r, fill, edge, width);
  if (shape === "barred")
    outline(polygon([-0.62, -0.18], [0.62, -0.18], [0.62, 0.18], [-0.62, 0.18]), r, "#fff", "#fff", 0);
  if (shape === "hospital") outline(polygon(...plus), r * 0.21, edge, edge, 0);
  if (text)
    Object.assign(pen, { fillStyle: "#fff", font: "600 11px Inter, sans-serif", textAlign: "center" }).fillText(
      text,
      0,
      4,
    );
}

function canvasOf(look, box, scale = 1) {
  const canvas = h("canvas.swatch", { width: box * RATIO, height: box * RATIO, "aria-hidden": "true" });
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  pen.setTransform(RATIO * scale, 0, 0, RATIO * scale, (box * RATIO) / 2, (box * RATIO) / 2);
  paint(pen, look);
  return canvas;
}

/** The mark as it stands in a legend or a list. */
export const swatch = (look) => canvasOf(look, 22, Math.min(1, 1.7 / (look.size ?? 1)));

/** Give a map the mark, once, and return its name there. */
export function imageName(map, look) {
  const name = [look.shape, look.fill, look.size, look.ring, look.edge, look.text].join();
  if (!map.hasImage(name)) {
    const box = Math.min(BOX, 2 * Math.ceil(7.2 * (look.size ?? 1) + (look.ring ? 4 : 1))),
      side = box * RATIO;
    map.addImage(name, canvasOf(look, box).getContext("2d").getImageData(0, 0, side, side), { pixelRatio: RATIO });
  }
  return name;
}

// Drawing the map. Grades differ in shape and lightness as well as in hue.
const bridges = data.bridges;
const placed = bridges.id.map((_, i) => i).filter((i) => bridges.xy[i][0] !== null);
const INK = colourOf("ink"),
  DETOUR = colourOf("purple"),
  WATER = colourOf("water"),
  ROADS = [0, 1, 2].map((rank) => colourOf(`road-${rank}`));
const GRADES = {
  1: { shape: "circle", fill: colourOf("grade-1"), label: t("Grade {grade}", { grade: 1 }) },
  2: { shape: "circle", fill: colourOf("grade-2"), label: t("Grade {grade}", { grade: 2 }) },
  3: { shape: "triangle", fill: colourOf("grade-3"), label: t("Grade {grade}", { grade: 3 }) },
  4: { shape: "square", fill: colourOf("grade-4"), label: t("Grade {grade}", { grade: 4 }) },
  null: { shape: "cross", fill: "#fff", label: t("Not assessed") },
};
const CHANCES = [
  { from: 0, fill: colourOf("ramp-0"), size: 0.6, label: t("Under 5% likely shut") },
  { from: 5, fill: colourOf("ramp-1"), size: 0.8, label: t("5 to 20%") },
  { from: 20, fill: colourOf("ramp-2"), size: 1, label: t("20 to 50%") },
  { from: 50, fill: colourOf("ramp-3"), size: 1.25, label: t("50% or more") },
];
const chanceClass = (percent) => CHANCES.findLast((c) => percent >= c.from);

function trace(lines) {
  const path = new Path2D();
  for (const line of lines) {
    let x = line[0],
      y = line[1];
    path.moveTo(x, y);
    for (let i = 2; i < line.length; i += 2) path.lineTo((x += line[i]), (y += line[i + 1]));
  }
  return path;
}

function* pointsOf(lines) {
  for (const line of lines) {
    for (let i = 0, x = 0, y = 0; i < line.length; i += 2) yield [(x += line[i]), (y += line[i + 1])];
  }
}

function boxOf(...sources) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const points of sources) {
    for (const [x, y] of points) {
      box[0] = Math.min(box[0], x);
      box[1] = Math.min(box[1], y);
      box[2] = Math.max(box[2], x);
      box[3] = Math.max(box[3], y);
    }
  }
  return box;
}

function cameraOn(box, width, height, leastMetres = 200) {
  const across = Math.max(box[2] - box[0], leastMetres),
    up = Math.max(box[3] - box[1], leastMetres);
  const scale = 0.92 * Math.min(Math.max(width, 1) / across, Math.max(height, 1) / up);
  return { x: (box[0] + box[2]) / 2, y: (box[1] + box[3]) / 2, scale };
}

function detourLines(bridge) {
  let link = 0;
  return bridges.detour[bridge].map((step) => data.roads[(link += step)]);
}

const paths = {
  roads: [0, 1, 2].map((weight) => trace(data.roads.filter((_, i) => data.roadWeights[i] === weight))),
  lakes: trace(data.lakes),
  streams: trace(data.streams),
  borders: trace(data.borders),
};
const everything = boxOf(
  pointsOf(data.roads),
  placed.map((i) => bridges.xy[i]),
);

function mark(pen, x, y, radius, { shape = "circle", fill }) {
  pen.beginPath();
  if (shape === "circle") pen.arc(x, y, radius, 0, 7);
  if (shape === "square") pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
  if (shape === "triangle") {
    pen.moveTo(x, y - 1.35 * radius);
    pen.lineTo(x + 1.25 * radius, y + 0.85 * radius);
    pen.lineTo(x - 1.25 * radius, y + 0.85 * radius);
    pen.closePath();
  }
  if (shape === "cross") {
    for (const side of [1, -1]) {
      pen.moveTo(x - radius, y - side * radius);
      pen.lineTo(x + radius, y + side * radius);
    }
  }
  Object.assign(pen, { fillStyle: fill, strokeStyle: INK, lineWidth: shape === "cross" ? 2 : 0.7 });
  pen.fill();
  pen.stroke();
}

function ring(pen, x, y, radius, colour, width) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 7);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke();
}

// One shape for all, so that crowded zones do not darken one another.
function cutOffMarks(pen, zones) {
  const size = Math.max(0.45, Math.min(1, Math.sqrt(80 / zones.length)));
  pen.beginPath();
  for (const [x, y, percent] of zones) {
    pen.moveTo(x, y);
    pen.arc(x, y, size * (3 + 1.5 * Math.sqrt(percent)), 0, 7);
  }
  pen.fillStyle = "#b6c9db";
  pen.fill();
}

function facilityMark(pen, x, y, kind) {
  mark(pen, x, y, 8, { shape: "square", fill: "#fff" });
  Object.assign(pen, { fillStyle: INK, font: "bold 12px sans-serif", textAlign: "center", textBaseline: "middle" });
  pen.fillText([...kind][0].toUpperCase(), x, y + 1);
}

function penFor(canvas, width, height, density = window.devicePixelRatio || 1) {
  canvas.width = width * density;
  canvas.height = height * density;
  const pen = canvas.getContext("2d");
  pen.scale(density, density);
  pen.lineJoin = pen.lineCap = "round";
  return pen;
}

const toScreen =
  (camera, width, height) =>
  ([x, y]) => [width / 2 + (x - camera.x) * camera.scale, height / 2 - (y - camera.y) * camera.scale];

function drawLines(pen, width, height, camera, state, effect) {
  pen.save();
  pen.translate(width / 2, height / 2);
  pen.scale(camera.scale, -camera.scale);
  pen.translate(-camera.x, -camera.y);
  const stroke = (path, colour, pixels) => {
    Object.assign(pen, { strokeStyle: colour, lineWidth: pixels / camera.scale });
    pen.stroke(path);
  };
  pen.fillStyle = WATER;
  pen.fill(paths.lakes, "evenodd");
  stroke(paths.streams, WATER, 2);
  pen.setLineDash([7, 4, 1, 4].map((pixels) => pixels / camera.scale));
  stroke(paths.borders, colourOf("border"), 0.8);
  pen.setLineDash([]);
  paths.roads.forEach((path, weight) => stroke(path, ROADS[weight], 1 + 0.5 * weight));
  if (state.view === "closures") {
    for (const chance of CHANCES.slice(1)) {
      const links = effect.links.filter((_, i) => chanceClass(effect.linkShut[state.day][i]) === chance);
      stroke(trace(links.map((link) => data.roads[link])), chance.fill, 3 * chance.size);
    }
  }
  if (state.bridge !== null) stroke(trace(detourLines(state.bridge)), DETOUR, 4);
  pen.restore();
}

// Places and then routes, each in order of importance, wherever there is room. A bridge would hide a sign.
function drawNames(pen, width, height, at) {
  const taken = [],
    dots = placed.map((i) => at(bridges.xy[i]));
  Object.assign(pen, { textAlign: "center", textBaseline: "middle", lineWidth: 3, strokeStyle: "#fff" });
  for (const names of [data.places, data.routes]) {
    const isSign = names === data.routes,
      most = taken.length + (width * height) / 30000;
    pen.font = `${isSign ? 10 : 12}px sans-serif`;
    for (const [xy, name] of names) {
      const [x, y] = at(xy).map((value, axis) => value - 12 * axis);
      if (taken.length > most || x < 0 || y < 0 || x > width || y > height) continue;
      const half = pen.measureText(name).width / 2 + 3;
      const near = (other) =>
        other.name === name
          ? Math.hypot(other.x - x, other.y - y) < 260
          : Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 16;
      if (x < half || x > width - half || y < 7 || taken.some(near)) continue;
      if (isSign && dots.some((dot) => Math.abs(dot[0] - x) < half && Math.abs(dot[1] - y) < 8)) continue;
      taken.push({ x, y, half, name });
      if (isSign) {
        Object.assign(pen, { fillStyle: "#fff", strokeStyle: ROADS[2], lineWidth: 1 });
        pen.fillRect(x - half, y - 7, 2 * half, 14);
        pen.strokeRect(x - half, y - 7, 2 * half, 14);
      } else pen.strokeText(name, x, y);
      pen.fillStyle = INK;
      pen.fillText(name, x, y);
    }
  }
}

function drawScale(pen, height, camera) {
  const unit = 10 ** Math.floor(Math.log10(110 / camera.scale));
  const metres = unit * [5, 2, 1].find((k) => k * unit * camera.scale <= 111);
  Object.assign(pen, { fillStyle: INK, font: "11px sans-serif", textAlign: "left", textBaseline: "bottom" });
  pen.fillRect(12, height - 12, metres * camera.scale, 2);
  pen.fillText(metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, 12, height - 14);
}

function drawMap(canvas, width, height, camera, state) {
  const pen = penFor(canvas, width, height),
    at = toScreen(camera, width, height);
  const effect = data.scenarios[state.scenario][state.when],
    after = state.when === "after";
  pen.fillStyle = "#fbfaf7";
  pen.fillRect(0, 0, width, height);
  if (state.view === "closures") {
    cutOffMarks(
      pen,
      effect.zoneCutOff[state.day].flatMap((percent, z) => (percent >= 5 ? [[...at(data.zones[z]), percent]] : [])),
    );
  }
  drawLines(pen, width, height, camera, state, effect);
  drawNames(pen, width, height, at);
  const visible = placed.filter((i) => at(bridges.xy[i]).every((v, axis) => v > -10 && v < [width, height][axis] + 10));
  const radius = Math.max(2, Math.min(5.5, 0.085 * Math.sqrt((width * height) / (visible.length + 1))));
  const symbols = visible.map((i) => {
    const grade = (after ? bridges.grade_after : bridges.grade)[i];
    if (state.view === "grades") return { i, style: GRADES[grade], order: grade ?? 5 };
    if (bridges.status[i] !== "assessed") return { i, style: GRADES.null, order: 100 };
    const percent = effect.bridgeShut[state.day][i];
    return { i, style: chanceClass(percent), order: percent };
  });
  for (const { i, style } of symbols.sort((a, b) => a.order - b.order)) {
    mark(pen, ...at(bridges.xy[i]), radius * (style.size ?? 1), style);
  }
  for (const i of visible)
    if (after && bridges.option[i]) ring(pen, ...at(bridges.xy[i]), 1.75 * radius, INK, radius / 3.5);
  for (const [xy, kind] of data.facilities) facilityMark(pen, ...at(xy), kind);
  if (placed.includes(state.bridge)) ring(pen, ...at(bridges.xy[state.bridge]), radius + 8, DETOUR, 3);
  drawScale(pen, height, camera);
}

function drawLegend(list, view) {
  const styles = view === "grades" ? Object.values(GRADES) : [...CHANCES, GRADES.null];
  const entries = styles.map((style) => [style.label, (pen) => mark(pen, 12, 12, 5.5 * (style.size ?? 1), style)]);
  entries.push([t("Retrofitted"), (pen) => ring(pen, 12, 12, 9, INK, 1.6)]);
  if (view === "closures")
    entries.push([t("Zone cut off (larger is likelier)"), (pen) => cutOffMarks(pen, [[12, 12, 25]])]);
  entries.push([
    t("Detour"),
    (pen) => {
      pen.fillStyle = DETOUR;
      pen.fillRect(1, 10, 22, 4);
    },
  ]);
  for (const [kind, label] of new Map(data.facilities.map((facility) => facility.slice(1))))
    entries.push([label, (pen) => facilityMark(pen, 12, 12, kind)]);
  list.replaceChildren(
    ...entries.map(([label, draw]) => {
      const item = document.createElement("li"),
        swatch = document.createElement("canvas");
      draw(penFor(swatch, 24, 24, 3));
      item.append(swatch, label);
      return item;
    }),
  );
}

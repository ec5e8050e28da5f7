// The controls: map, search, sortable tables and printing.
const $ = (selector) => document.querySelector(selector);
const $$ = (selector) => [...document.querySelectorAll(selector)];
const canvas = $("#canvas"),
  size = () => [canvas.clientWidth, canvas.clientHeight];
const state = { when: "after", view: "grades", scenario: 0, day: 0, bridge: null };
let camera = cameraOn(everything, ...size()),
  waiting = false;

function redraw() {
  if (waiting) return;
  waiting = true;
  requestAnimationFrame(() => {
    waiting = false;
    drawMap(canvas, ...size(), camera, state);
  });
}

function update(change) {
  Object.assign(state, change);
  const closures = state.view === "closures",
    scenario = data.scenarios[state.scenario];
  const days = scenario.before.days;
  state.day = Math.min(state.day, days.length - 1);
  for (const key of ["when", "view"]) {
    for (const button of $$(`[data-${key}]`)) button.setAttribute("aria-pressed", button.dataset[key] === state[key]);
  }
  $("#time").hidden = !closures;
  $("#day").max = days.length - 1;
  $("#day-label").value = t("Day {day}", { day: days[state.day] });
  const hint = h(
    "p",
    { class: "small" },
    t(
      "Click a bridge for its recovery curve and detour. Drag to pan; zoom with the buttons, a double click, or Ctrl and the wheel.",
    ),
  );
  $("#detail").replaceChildren(
    ...(state.bridge !== null
      ? bridgeDetail(state.bridge)
      : [...(closures ? dayDetail(scenario, state.day) : []), hint]),
  );
  drawLegend($("#legend"), state.view);
  redraw();
}

function showBridge(bridge) {
  if (placed.includes(bridge))
    camera = cameraOn(boxOf(pointsOf(detourLines(bridge)), [bridges.xy[bridge]]), ...size(), 3000);
  update({ bridge });
}

function zoom(factor, [x, y] = size().map((v) => v / 2)) {
  const [width, height] = size(),
    least = cameraOn(everything, width, height).scale / 4;
  const scale = Math.max(least, Math.min(camera.scale * factor, 8)),
    shift = 1 / camera.scale - 1 / scale;
  camera = { x: camera.x + (x - width / 2) * shift, y: camera.y - (y - height / 2) * shift, scale };
  redraw();
}

function pan(x, y) {
  camera.x -= x / camera.scale;
  camera.y += y / camera.scale;
  redraw();
}

// Clicking again where bridges overlap, as twin decks do, moves on to the next of them.
function pick(x, y) {
  const at = toScreen(camera, ...size());
  const away = (i) => Math.hypot(at(bridges.xy[i])[0] - x, at(bridges.xy[i])[1] - y);
  const near = placed.filter((i) => away(i) < 12).sort((a, b) => away(a) - away(b));
  update({ bridge: near[(near.indexOf(state.bridge) + 1) % near.length] ?? null });
}

let drag = null;
canvas.onpointerdown = (e) => {
  drag = { x: e.clientX, y: e.clientY, moved: 0 };
  canvas.setPointerCapture(e.pointerId);
};
canvas.onpointermove = (e) => {
  if (!drag) return;
  const x = e.clientX - drag.x,
    y = e.clientY - drag.y;
  drag = { x: e.clientX, y: e.clientY, moved: drag.moved + Math.hypot(x, y) };
  pan(x, y);
};
canvas.onpointerup = (e) => {
  if (drag?.moved < 5) pick(e.offsetX, e.offsetY);
  drag = null;
};
canvas.onpointercancel = () => {
  drag = null;
};
canvas.ondblclick = (e) => zoom(2, [e.offsetX, e.offsetY]);
canvas.addEventListener(
  "wheel",
  (e) => {
    if (!e.ctrlKey && !e.metaKey && document.activeElement !== canvas) return;
    e.preventDefault();
    zoom(e.deltaY < 0 ? 1.25 : 0.8, [e.offsetX, e.offsetY]);
  },
  { passive: false },
);
canvas.onkeydown = (e) => {
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[e.key];
  const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[e.key];
  if (step) pan(...step);
  else if (factor) zoom(factor);
  else return;
  e.preventDefault();
};
$("#zoom-in").onclick = () => zoom(2);
$("#zoom-out").onclick = () => zoom(0.5);
$("#zoom-all").onclick = () => {
  camera = cameraOn(everything, ...size());
  redraw();
};
for (const button of $$("[data-when], [data-view]")) button.onclick = () => update({ ...button.dataset });
$("#scenario").append(...data.scenarios.map((scenario, i) => new Option(scenario.name, i)));
$("#scenario").onchange = (e) => update({ scenario: Number(e.target.value) });
$("#day").oninput = (e) => update({ day: Number(e.target.value) });
$("#find").oninput = (e) => {
  const text = e.target.value.trim(),
    exact = bridges.id.indexOf(text);
  const found =
    exact >= 0
      ? exact
      : bridges.id.findIndex((id, i) => `${id} ${bridges.name[i]}`.toLowerCase().includes(text.toLowerCase()));
  if (text && found >= 0) showBridge(found);
  else update({ bridge: null });
};
for (const link of $$("[data-bridge]")) link.onclick = () => showBridge(bridges.id.indexOf(link.dataset.bridge));
window.onresize = redraw;

const byText = new Intl.Collator(language, { numeric: true }).compare;
for (const head of $$(".sortable thead th")) {
  const button = h("button", ...head.childNodes),
    body = head.closest("table").tBodies[0];
  head.append(button);
  head.onclick = () => {
    const rising = head.getAttribute("aria-sort") !== "ascending";
    for (const other of head.parentNode.children) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", rising ? "ascending" : "descending");
    const compare = (a, b) =>
      "sort" in a.dataset ? (+a.dataset.sort || 0) - (+b.dataset.sort || 0) : byText(a.textContent, b.textContent);
    for (const row of [...body.rows].sort(
      (a, b) => (rising ? 1 : -1) * compare(a.cells[head.cellIndex], b.cells[head.cellIndex]),
    ))
      body.append(row);
  };
}

$("#days")?.append(h("h3", t("Day by day")), ...data.charts.map(scenarioCharts));
window.onbeforeprint = () => {
  for (const section of $$("details")) section.open = true;
};
update({});

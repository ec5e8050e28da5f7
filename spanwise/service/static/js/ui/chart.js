// A line chart whose axes start at zero.
import { h, svg } from "../dom.js";
import { short, whole } from "../format.js";

const WIDTH = 340,
  HEIGHT = 168,
  LEFT = 46,
  RIGHT = 322,
  TOP = 12,
  BOTTOM = 130;

function ticks(largest) {
  const rough = (largest || 1) / 5,
    power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 2.5, 5, 10].find((size) => size * power >= rough) * power;
  return Array.from({ length: Math.ceil((largest || 1) / step) + 1 }, (_, i) => i * step);
}

/**
 * Each series has a kind ("before" is dashed), points [x, y], and perhaps a label and a band of
 * [x, low, high]. The figure's mark(x, y) moves a cursor, with a dot if y is given.
 * With `logTicks`, x runs in logarithms from the first of them to the last.
 */
export function lineChart({ title, xLabel, series, formatY = short, logTicks }) {
  const all = series.flatMap(({ points, band = [] }) => [...points, ...band]);
  const xTicks = logTicks ?? ticks(Math.max(0, ...all.map(([x]) => x))),
    yTicks = ticks(Math.max(0, ...all.map((point) => point.at(-1))));
  const along = logTicks ? (value) => Math.log(value / logTicks[0]) : (value) => value;
  const x = (value) => LEFT + ((RIGHT - LEFT) * along(value)) / along(xTicks.at(-1));
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * Math.max(value, 0)) / yTicks.at(-1);
  const trace = (points) => points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ");
  const label = (left, top, anchor, text) => svg("text", { x: left, y: top, "text-anchor": anchor }, text);
  const cursor = svg("g");
  const figure = h(
    "figure.chart",
    h("figcaption", title),
    svg(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title },
      yTicks.map((tick) => [
        svg("path.grid", { d: `M${LEFT},${y(tick)}H${RIGHT}` }),
        label(LEFT - 6, y(tick) + 4, "end", formatY(tick)),
      ]),
      xTicks.map((tick) => label(x(tick), BOTTOM + 15, "middle", (logTicks ? whole : short)(tick))),
      label((LEFT + RIGHT) / 2, HEIGHT - 6, "middle", xLabel),
      series.map(({ kind, points, band }) => [
        band &&
          svg(`polygon.band.${kind}`, {
            points: trace([...band, ...band.map(([at, , high]) => [at, high]).reverse()]),
          }),
        svg(`polyline.line.${kind}`, { points: trace(points) }),
      ]),
      cursor,
    ),
    series.length > 1 &&
      h(
        "p.key",
        series.map(({ kind, label }) => h(`span.${kind}`, label)),
      ),
  );
  figure.mark = (at, height) => {
    const left = x(at);
    if (left > RIGHT) return cursor.replaceChildren();
    cursor.replaceChildren(
      svg("path.cursor", { d: `M${left},${TOP}V${BOTTOM}` }),
      height == null ? "" : svg("circle", { cx: left, cy: Math.max(y(height), TOP), r: 5 }),
    );
  };
  return figure;
}

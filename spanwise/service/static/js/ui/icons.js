// Line icons on a 20 by 20 grid.
import { svg } from "../dom.js";

const PATHS = {
  add: "M10 4v12M4 10h12",
  alert: "M10 3l8 14H2zM10 8.5v3.5M10 14.5v.01",
  barrier: "M2.5 6h15v5h-15zM5 11v6M15 11v6M6 11l4-5M11 11l4-5",
  bridge: "M2 13h16M3.5 17C5 1.5 15 1.5 16.5 17M7.5 7v6M12.5 7v6",
  calendar: "M3 4.5h14V17H3zM3 8.5h14M7 2.5v3.5M13 2.5v3.5",
  check: "M4 10.5l4 4 8-9",
  clock: "M10 2.5a7.5 7.5 0 100 15 7.5 7.5 0 000-15zM10 6v4l3 2",
  close: "M5 5l10 10M15 5L5 15",
  columns: "M3 4h14v12H3zM3 8h14M8 4v12",
  download: "M10 3v10M6 9.5l4 4 4-4M4 17h12",
  file: "M5 2.5h6.5L15.5 7v10.5H5zM11 2.5V7h4.5M7.5 11h5M7.5 14h5",
  fit: "M3 7V3h4M13 3h4v4M17 13v4h-4M7 17H3v-4",
  hospital: "M3 3h14v14H3zM10 6.5v7M6.5 10h7",
  info: "M10 2.5a7.5 7.5 0 100 15 7.5 7.5 0 000-15zM10 9.5v4M10 6.5v.01",
  layers: "M10 3l7.5 4.5L10 12 2.5 7.5zM2.5 12l7.5 4.5 7.5-4.5",
  link: "M8.5 11.5l3-3M9 6l1.5-1.5a3.5 3.5 0 015 5L14 11M11 14l-1.5 1.5a3.5 3.5 0 01-5-5L6 9",
  map: "M2.5 5l5-2 5 2 5-2v12l-5 2-5-2-5 2zM7.5 3v12M12.5 5v12",
  minus: "M4 10h12",
  next: "M4 10h12M11.5 5.5L16 10l-4.5 4.5",
  pause: "M7 4v12M13 4v12",
  pen: "M3 17l1-4 9.5-9.5 3 3L7 16zM11.5 5.5l3 3",
  people: "M7.5 3.5a3 3 0 100 6 3 3 0 000-6zM2 17a5.5 5 0 0111 0M13.5 4a3 3 0 010 5M15.5 12.5A5 5 0 0118 17",
  pin: "M10 18s-6-5.5-6-9.5a6 6 0 0112 0c0 4-6 9.5-6 9.5zM10 6.5a2 2 0 100 4 2 2 0 000-4z",
  play: "M6 3.5l10 6.5-10 6.5z",
  quake: "M2 10h3l2-6 3 13 2.5-10 1.5 3h4",
  question: "M10 2.5a7.5 7.5 0 100 15 7.5 7.5 0 000-15zM7.8 8a2.2 2.2 0 113.3 1.9c-.7.4-1.1.8-1.1 1.6M10 14v.01",
  road: "M7 3L3.5 17M13 3l3.5 14M10 3.5v2M10 9v2M10 14.5v2",
  search: "M9 3.5a5.5 5.5 0 100 11 5.5 5.5 0 000-11zM13 13l4 4",
  sliders: "M3 6h8M15 6h2M3 14h2M9 14h8M13 4a2 2 0 100 4 2 2 0 000-4zM7 12a2 2 0 100 4 2 2 0 000-4z",
  trash: "M3.5 5.5h13M8 5.5V3h4v2.5M5.5 5.5L6 17h8l.5-11.5",
  trips: "M3 7h13M13 4l3 3-3 3M17 13H4M7 10l-3 3 3 3",
  upload: "M10 13.5v-10M6 7l4-4 4 4M4 17h12",
};

export const icon = (name) =>
  svg("svg.icon", { viewBox: "0 0 20 20", "aria-hidden": "true" }, svg("path", { d: PATHS[name] }));

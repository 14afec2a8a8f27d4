"use strict";
const stored = JSON.parse(document.getElementById("charts").textContent);
const AXIS = { automargin: true, ticklabelstandoff: 4, gridcolor: "#edf0f3", zerolinecolor: "#c5ccd4", exponentformat: "none", separatethousands: true };
const CONFIG = { displayModeBar: false };
const PRINTED_WIDTH = 680;
const NARROWEST = 240;
const PHONE = matchMedia("screen and (max-width: 520px)");

function unpacked(value) {
  if (Array.isArray(value)) return value.map(unpacked);
  if (value === null || typeof value !== "object") return value;
  if ("$list" in value) return stored.lists[value.$list];
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, unpacked(item)]));
}

// Only what is in view is drawn, so a page of many books opens as fast as a page of one.
function draw(width) {
  for (const box of document.querySelectorAll(".chart")) {
    if (box.closest("[hidden]")) continue;
    if (!window.Plotly) {
      box.textContent = "This chart needs the script beside its series. “raysim export” writes a report that has it inside.";
      continue;
    }
    const wanted = width || Math.max(box.clientWidth, NARROWEST);
    if (box.layout) {
      // Drawn anew, since a relayout leaves the legend over the chart.
      if (box.layout.width !== wanted) Plotly.newPlot(box, box.data, { ...box.layout, width: wanted }, CONFIG);
      continue;
    }
    const { data, layout } = unpacked(stored.charts[box.dataset.chart]);
    const whole = {
      height: 320, margin: { l: 8, r: 12, t: 8, b: 8 }, colorway: stored.palette,
      font: { family: getComputedStyle(box).fontFamily, size: 12, color: "#39434f" },
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      ...layout, width: wanted, xaxis: { ...AXIS, ...layout.xaxis }, yaxis: { ...AXIS, ...layout.yaxis },
    };
    Plotly.newPlot(box, data, whole, CONFIG);
  }
}

for (const picker of document.querySelectorAll(".picker")) {
  const menu = picker.querySelector("select");
  const show = () => {
    picker.querySelectorAll(".panel").forEach((panel, i) => { panel.hidden = i !== menu.selectedIndex; });
    draw();
  };
  if (menu) { menu.selectedIndex = 0; menu.addEventListener("change", show); }
}

const books = document.getElementById("book");
if (books) {
  books.selectedIndex = 0;
  books.addEventListener("change", () => {
    for (const part of document.querySelectorAll(".by-book")) {
      const panels = [...part.querySelectorAll(":scope > [data-place]")];
      for (const panel of panels) panel.hidden = Number(panel.dataset.place) !== books.selectedIndex;
      const none = part.querySelector(":scope > .none");
      if (none) none.hidden = panels.some((panel) => !panel.hidden);
    }
    draw();
  });
}

// On a phone, the columns that answer a table's question move up beside the names of its rows.
function arrange() {
  for (const table of document.querySelectorAll("table[data-phone]")) {
    const ranks = [...table.dataset.phone].map((rank) => (PHONE.matches ? Number(rank) : 0));
    const order = [...ranks.keys()].sort((a, b) => ranks[a] - ranks[b]);
    for (const row of table.rows) {
      row.written ??= [...row.cells];
      row.append(...order.map((index) => row.written[index]));
    }
  }
}

if (PHONE.matches) arrange();
PHONE.addEventListener("change", arrange);
addEventListener("resize", () => matchMedia("print").matches || draw());
addEventListener("beforeprint", () => draw(PRINTED_WIDTH));
addEventListener("afterprint", () => draw());
draw();

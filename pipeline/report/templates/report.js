"use strict";
const axis = {
  automargin: true, gridcolor: "#e9edf1", linecolor: "#9aa5b1", zeroline: false, ticklabelstandoff: 4,
  exponentformat: "power", minexponent: 6, separatethousands: true, title: { standoff: 8, font: { size: 12 } },
};
const template = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1f2933" },
    margin: { l: 72, r: 16, t: 36, b: 48 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal", font: { size: 11 } },
    hoverlabel: { namelength: -1 },
    xaxis: axis,
    yaxis: axis,
  },
};
// On a touch screen a chart must not catch the finger that scrolls the page.
const config = { displayModeBar: false, responsive: true, staticPlot: matchMedia("(pointer: coarse)").matches };

const FOLDED = "details:not([open])";

function draw(chart) {
  if (chart.data || chart.closest(FOLDED)) return;
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  Plotly.newPlot(chart, data, { template, ...layout }, config).then(() => chart.classList.add("drawn"));
}

// What is in sight is drawn first, and the rest one at a time, so that the page can be read at once.
const charts = [...document.querySelectorAll(".chart")];
const inSight = new IntersectionObserver(
  (entries) => entries.forEach((entry) => entry.isIntersecting && draw(entry.target)),
  { rootMargin: "600px" },
);
charts.forEach((chart) => inSight.observe(chart));
function drawInTurn([chart, ...rest]) {
  if (!chart) return;
  setTimeout(drawInTurn, 0, rest);
  draw(chart);
}
drawInTurn(charts.filter((chart) => !chart.closest(FOLDED)));
// A folded chart has no width until it is opened.
for (const fold of document.querySelectorAll("details")) {
  fold.addEventListener("toggle", () => drawInTurn([...fold.querySelectorAll(".chart")]));
}

// Paper is narrower than the screen, and there is no time to draw again: the drawings are scaled.
addEventListener("beforeprint", () => {
  charts.forEach(draw);
  for (const chart of charts) {
    for (const svg of chart.querySelectorAll("svg.main-svg")) {
      const [width, height] = [svg.getAttribute("width"), svg.getAttribute("height")];
      svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
      chart.style.setProperty("--shape", `${width} / ${height}`);
    }
  }
});
addEventListener("afterprint", () => {
  document.querySelectorAll("svg.main-svg").forEach((svg) => svg.removeAttribute("viewBox"));
});

"use strict";
const axis = {
  automargin: true, gridcolor: "#e9edf1", linecolor: "#9aa5b1", zeroline: false,
  exponentformat: "power", minexponent: 6, separatethousands: true, title: { standoff: 8 },
};
const template = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1f2933" },
    margin: { l: 56, r: 16, t: 12, b: 44 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal", font: { size: 11 } },
    hoverlabel: { namelength: -1 },
    xaxis: axis,
    yaxis: axis,
  },
};
// No mode bar: it has a button that sends the chart to a server.
const config = { displayModeBar: false, responsive: true };

function draw(chart) {
  if (chart.data) return;
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  Plotly.newPlot(chart, data, { template, ...layout }, config).then(() => chart.classList.add("drawn"));
}
document.querySelectorAll(".chart").forEach(draw);

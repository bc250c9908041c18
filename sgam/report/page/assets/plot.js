// One Plotly figure, with its caption and its SVG button.
const CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
const GRID = { gridcolor: "#e8eaed", zerolinecolor: "#999999", automargin: false };
const margins = () => ({ l: isNarrow() ? 62 : 92, r: isNarrow() ? 16 : 24, t: 28, b: 60 });

async function draw(parent, figure, xaxis) {
  const [plot, save] = [html("div", { role: "img", "aria-label": figure.title }), html("button", { type: "button" }, "SVG")];
  const caption = html("figcaption", {}, html("h3", {}, figure.title), html("span", { class: "quiet" }, figure.note), save);
  parent.append(html("figure", { id: `chart-${figure.id}` }, caption, plot));
  const legendRows = Math.ceil(figure.traces.filter((each) => each.showlegend !== false)
    .reduce((px, each) => px + 55 + 7 * (each.name ?? "").length, 0) / (plot.clientWidth - margins().l));
  const margin = { ...margins(), t: 8 + 21 * legendRows, ...figure.margin };
  await Plotly.newPlot(plot, figure.traces, {
    height: figure.heightPx + margin.t + margin.b, margin, showlegend: true, dragmode: isNarrow() ? false : "zoom",
    font: { family: "sans-serif", size: isNarrow() ? 11 : 12, color: "#222222" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", tracegroupgap: 0, maxheight: 120 },
    xaxis: { ...GRID, zeroline: false, ticks: "outside", ticklen: 5, tickcolor: "#bbbbbb", ...xaxis }, yaxis: { ...GRID, fixedrange: true, ...figure.yaxis }, ...figure.layout,
  }, CONFIG);
  save.onclick = () => Plotly.downloadImage(plot, { format: "svg", filename: figure.id, width: plot.clientWidth, height: plot.layout.height });
  return plot;
}

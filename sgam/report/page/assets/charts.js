// Draws the charts, and keeps their time axes together.
let span = wholeSpan;
let plots = [];

const ticks = () => ticksFor(span, $("#figures").clientWidth - margins().l - margins().r);

function seriesFigure(chart) {
  const named = new Set();
  const traces = chart.series.map((each) => {
    const values = each.values.slice(0, data.steps);
    const isRepeat = named.has(each.name);
    named.add(each.name);
    return {
      // A slot's value holds to its end, so the last one stands twice.
      y: [...values, values.at(-1) ?? null], x0: 0, dx: 1, customdata: slotNames, mode: "lines",
      name: plain(each.name), legendgroup: each.name, showlegend: !isRepeat,
      visible: each.is_hidden ? "legendonly" : true, hovertemplate: "%{y:.3~f}",
      stackgroup: each.stack, fillcolor: each.colour,
      line: { shape: "hv", color: each.colour, dash: each.dash, width: each.stack ? 0 : data.steps > 700 ? 1 : 1.6 },
    };
  });
  const fromZero = ["unbalance", "currents"].includes(chart.id);
  return { ...chart, traces, heightPx: chart.id === "prices" ? 100 : chart.id === "power" ? 200 : 140,
    layout: { hovermode: "x unified" }, yaxis: { title: { text: chart.unit }, rangemode: fromZero ? "tozero" : "normal" } };
}

let isMoving = false;
async function showSpan([from, to]) {
  if (isMoving) return;
  isMoving = true;
  span = [Math.max(from, 0), Math.min(to, wholeSpan[1])];
  const { tickvals, ticktext } = ticks();
  const change = { "xaxis.range": span, "xaxis.tickvals": tickvals, "xaxis.ticktext": ticktext };
  await Promise.all(plots.map((plot) => Plotly.relayout(plot, structuredClone(change))));
  isMoving = false;
}

async function drawSite(site) {
  plots.forEach((plot) => Plotly.purge(plot));
  plots = [];
  $("#figures").replaceChildren();
  const figures = site.charts.map(seriesFigure);
  if (site.cars.length) figures.push(timelineFigure(site));
  if (site.cars.length + site.batteries.length) figures.push(socFigure(site));
  for (const figure of figures) {
    const plot = await draw($("#figures"), figure, {
      range: [...span], ...ticks(), tickangle: 0, unifiedhovertitle: { text: "%{customdata}" },
      title: { text: `Time, ${data.zone}`, font: { size: 11, color: "#555555" }, standoff: 4 },
    });
    plot.on("plotly_relayout", (change) => "xaxis.range[0]" in change && showSpan(plot.layout.xaxis.range));
    plot.on("plotly_doubleclick", () => { $("#span").value = ""; showSpan(wholeSpan); });
    plots.push(plot);
  }
}

function costFigure() {
  const traces = [false, true].map((breaks) => {
    const costs = data.costs.filter((each) => each[2] === breaks);
    return { type: "bar", orientation: "h", name: breaks ? "Breaks a rule" : "Within all limits",
      y: costs.map(([name]) => plain(name)), x: costs.map(([, cost]) => cost), hovertemplate: "%{x:.2f}<extra></extra>",
      marker: breaks ? { color: TROUBLE, pattern: { shape: "/" } } : { color: data.colours[0] } };
  });
  return { id: "costs", title: "Cost by strategy", note: "", traces, heightPx: 24 * data.costs.length,
    margin: { l: 92 }, yaxis: { type: "category", autorange: "reversed" } };
}

async function drawCharts() {
  if (data.costs) await draw($("#cost-figure"), costFigure(), { title: { text: "Cost, in the tariff's currency" }, fixedrange: true });
  const spans = spansOnOffer();
  $("#span").append(...spans.map(([name], number) => html("option", { value: number }, name)));
  $("#span").parentElement.hidden = !spans.length;
  $("#span").onchange = ({ target }) => showSpan(target.value ? spans[target.value][1] : wholeSpan);
  $("#site")?.addEventListener("change", ({ target }) => drawSite(data.sites[target.selectedIndex]));
  await drawSite(data.sites[0]);
}

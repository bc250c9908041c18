// A study's figures against one of its keys, with a line for each strategy.
const SYMBOLS = ["circle-open", "square-open", "diamond-open", "triangle-up-open", "x-thin-open", "cross-thin-open"];
const valuesOf = (key) => [...new Set(data.rows.map((row) => row[key]))];
const varied = data.keys.filter((key) => valuesOf(key).length > 1);
const held = new Map(varied.map((key) => [key, valuesOf(key)[0]]));
let across = varied.includes(data.largest?.key) ? data.largest.key : varied[0] ?? "strategy";

// Two long values may differ only past what a label shows, so those are numbered.
const labelOf = (key, value) =>
  String(value).length > 24 ? `${valuesOf(key).indexOf(value) + 1}: ${shortened(value, 20)}` : String(value);

function lineOf(rows, figure, isNumeric) {
  const values = valuesOf(across).sort((a, b) => (isNumeric ? a - b : 0));
  const seen = values.map((value) => rows.filter((row) => row[across] === value).map((row) => row[figure]));
  const means = seen.map((each) => (each.length ? each.reduce((a, b) => a + b) / each.length : null));
  const reach = (end) => seen.map((each, n) => (each.length ? Math.abs(end(...each) - means[n]) : 0));
  return {
    x: values.map((value) => (isNumeric ? value : plain(labelOf(across, value)))), y: means,
    mode: isNumeric ? "lines+markers" : "markers", hovertemplate: "%{y:.3~f}",
    error_y: { array: reach(Math.max), arrayminus: reach(Math.min), thickness: 1, width: 0 },
  };
}

async function drawFigures() {
  document.querySelectorAll("#figures .js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  $("#figures").replaceChildren();
  const done = data.rows.filter((row) => row.status === "done");
  const rows = done.filter((row) => varied.every((key) => key === across || row[key] === held.get(key)));
  const isNumeric = valuesOf(across).every((value) => typeof value === "number");
  for (const [figure, title] of Object.entries(data.titles)) {
    if (figure !== "objective" && done.every((row) => row[figure] === done[0][figure])) continue;
    const traces = valuesOf("strategy").map((strategy, n) => ({
      ...lineOf(rows.filter((row) => row.strategy === strategy), figure, isNumeric), name: plain(strategy),
      line: { color: data.colours[n % data.colours.length], width: 1.5 }, marker: { symbol: SYMBOLS[n % SYMBOLS.length], size: 7 },
    }));
    const axis = { title: { text: title, font: { size: 11 } } };
    await draw($("#figures"), { id: figure, title, note: "", traces, heightPx: 200, margin: { l: 62 }, yaxis: axis, layout: { hovermode: "x unified", scattermode: isNumeric ? "overlay" : "group" } },
      { title: { text: plain((across === data.largest?.key && data.largest.name) || across), font: { size: 11 } }, type: isNumeric ? "linear" : "category", fixedrange: true });
  }
}

function choice(name, labels, chosen, choose) {
  const select = html("select", { name }, ...labels.map((label) => html("option", {}, label)));
  select.selectedIndex = chosen;
  select.onchange = () => { choose(select.selectedIndex); drawCharts(); };
  return html("label", {}, `${name} `, select);
}

async function drawCharts() {
  const others = varied.filter((key) => key !== across).map((key) =>
    choice(key, valuesOf(key).map((value) => labelOf(key, value)), valuesOf(key).indexOf(held.get(key)), (n) => held.set(key, valuesOf(key)[n])));
  const first = choice("Across", varied, varied.indexOf(across), (n) => { across = varied[n]; });
  $("#choices").replaceChildren(...(others.length ? [first, ...others] : []));
  await drawFigures();
}

// Draws one week of one strategy from the report's own data.
addEventListener("DOMContentLoaded", () => {
  const data = JSON.parse(document.getElementById("operation-data").textContent);
  const [weekChoice, strategyChoice, holder] = ["week", "strategy", "operation"].map((id) => document.getElementById(id));
  const FIXED_COLOURS = { "(unmet)": "#d7191c", "(dumped)": "#cbd2d9" };
  const colours = new Map(Object.entries(FIXED_COLOURS));
  const plots = new Map();

  const dayOf = (index) => data.times[index].slice(0, 10);
  const daysFromFirst = (index) => (Date.parse(dayOf(index)) - Date.parse(dayOf(0))) / 86400000;
  const weeks = [];
  data.times.forEach((_, index) => {
    (weeks[Math.floor(daysFromFirst(index) / 7)] ??= { first: index }).end = index + 1;
  });
  weeks.forEach(({ first, end }, number) => weekChoice.add(new Option(`${dayOf(first)} to ${dayOf(end - 1)}`, number)));
  Object.keys(data.strategies).forEach((name) => strategyChoice.add(new Option(name)));

  // Plotly reads tags in names.
  const plain = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

  function colourOf(name) {
    if (!colours.has(name)) {
      const number = colours.size - Object.keys(FIXED_COLOURS).length;
      const opacity = ["e6", "8c", "4d"][Math.floor(number / data.palette.length) % 3];
      colours.set(name, data.palette[number % data.palette.length] + opacity);
    }
    return colours.get(name);
  }

  function line(name, y, colour) {
    return { name: plain(name), y, mode: "lines", line: { color: colour, width: 1.5, shape: "hv" } };
  }

  function areas(name, values) {
    const sides = [values.map((kw) => Math.max(kw, 0)), values.map((kw) => Math.min(kw, 0))];
    return sides
      .map((y, side) => ({ ...line(name, y), stackgroup: `side ${side}`, legendgroup: name, fillcolor: colourOf(name) }))
      .filter((area) => area.y.some(Boolean))
      .map((area, place) => ({ ...area, showlegend: place === 0, line: { width: 0, shape: "hv", color: area.fillcolor } }));
  }

  function show(title, unit, x, traces) {
    if (!plots.has(title)) {
      const heading = Object.assign(document.createElement("h3"), { textContent: title });
      heading.style.marginTop = "16px";
      plots.set(title, document.createElement("div"));
      holder.append(heading, plots.get(title));
    }
    const layout = {
      template: data.template,
      height: 300,
      showlegend: true,
      hovermode: "x unified",
      margin: { l: 70 },
      xaxis: { type: "date" },
      yaxis: { title: { text: plain(unit) }, rangemode: "tozero" },
    };
    const timed = traces.map((trace) => ({ ...trace, x }));
    Plotly.react(plots.get(title), timed, layout, { responsive: true, displaylogo: false });
  }

  function draw() {
    const { first, end } = weeks[weekChoice.value];
    const { flows, levels } = data.strategies[strategyChoice.value];
    const inWeek = (values) => values.slice(first, end);
    const lines = (series) => Object.entries(series).map(([name, values]) => line(name, inWeek(values)));
    const x = inWeek(data.times);
    for (const bus of data.buses) {
      const stacked = flows.filter(([on]) => on === bus).flatMap(([, name, values]) => areas(name, inWeek(values)));
      show(`Bus: ${bus}`, "kW", x, [...stacked, line("load", inWeek(data.loads[bus]), "#1f2933")]);
    }
    if (Object.keys(levels).length) show("Store levels", "kWh", x, lines(levels));
    if (Object.keys(data.prices).length) show("Prices", `${data.currency} per kWh`, x, lines(data.prices));
  }

  weekChoice.onchange = strategyChoice.onchange = draw;
  draw();
});

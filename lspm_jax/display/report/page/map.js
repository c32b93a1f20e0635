// The report's interactive map. The user's text reaches the page through textContent alone,
// and Plotly, which reads its own markup in any string, through plain() alone.
(() => {
  "use strict";
  const MOST_SVG_NODES = 5000;
  const MOST_MATCHES = 8;
  const NAMED_HUBS = 8;
  const INK = "#222222";

  const byId = (id) => document.getElementById(id);
  const shared = JSON.parse(byId("map-data").textContent);
  const frames = shared.frames.map((own) => ({ ...shared, ...own })); // one for each layer or time
  const stack = JSON.parse(byId("frame-data")?.textContent ?? "null");
  const [map, across, up, flat, colour, edges, regions, search, matches, chooser] =
    ["map", "across", "up", "flat", "colour", "edges", "regions", "search", "matches", "frame"].map(byId);
  const timed = chooser?.type === "range";
  let data = frames.at(-1);
  let absent = new Set();
  const everyNode = data.names.map((_, node) => node);
  const allEdges = everyNode.map((node) => frames.reduce((sum, { degrees }) => sum + degrees[node], 0));
  const hubs = [...everyNode].sort((a, b) => allEdges[b] - allEdges[a]);
  const count = (number) => number.toLocaleString("en");
  const plain = (text) =>
    text.replace(/[&<>$%]/g, (character) => `&#${character.charCodeAt(0)};`);

  // SVG needs nothing of the browser but slows down in a crowd, which WebGL does not.
  const crowded = everyNode.length > MOST_SVG_NODES;
  const webgl = crowded && Boolean(document.createElement("canvas").getContext("webgl"));
  const type = webgl ? "scattergl" : "scatter";
  const drawn = crowded && !webgl ? sampleOfNodes() : everyNode;
  let selected = null;

  function sampleOfNodes() {
    // Steps of the golden ratio spread evenly, and fall in with no pattern in the file's order.
    const fraction = MOST_SVG_NODES / everyNode.length;
    return everyNode.filter((node) => (node * 0.6180339887498949) % 1 < fraction);
  }

  function axis(select, frame = data) {
    if (flat?.checked) {
      const k = select === across ? 0 : 1;
      return { title: `Flattened axis ${k + 1}`, at: frame.flatPositions[k], sd: frame.flatSds[k] };
    }
    const dimension = Number(select.value);
    return dimension < frame.positions.length
      ? { title: `Dimension ${dimension + 1}`, at: frame.positions[dimension], sd: frame.sds[dimension] }
      : { title: "Degree", at: frame.degrees, sd: null };
  }

  function commonLimits(select) {
    // Room for every frame, so that the axes stand still while the nodes move.
    if (!stack) return {};
    const values = frames.flatMap((frame) => axis(select, frame).at);
    const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
    const margin = 0.08 * (high - low) || 1;
    return { autorangeoptions: { minallowed: low - margin, maxallowed: high + margin } };
  }

  function colourings() {
    return data.colourings.map((colouring, k) => ({ ...colouring, values: data[`colour${k}`] }));
  }

  function describe(node, fields) {
    const lines = [`<b>${plain(data.names[node])}</b>`];
    if (data.labels) lines.push(plain(data.labels[node]));
    if (absent.has(node)) lines.push("absent");
    for (const { title, values, groups } of fields) {
      const value = groups.length ? groups[values[node]].name : (values[node] ?? "missing");
      lines.push(plain(`${title}: ${value}`));
    }
    return lines.join("<br>");
  }

  function nodeTraces(x, y) {
    const fields = colourings().filter((_, k) => k < 5 || String(k) === colour.value);
    // The legend takes its symbol from a trace's first node, so the hollow ones come last.
    const ordered = [...drawn].sort((a, b) => absent.has(a) - absent.has(b));
    const each = (nodes, ifAbsent, otherwise) =>
      absent.size ? nodes.map((node) => (absent.has(node) ? ifAbsent : otherwise)) : otherwise;
    const trace = (nodes, name, { symbol = "circle", ...marker }) => ({
      type,
      mode: "markers",
      name: plain(name),
      showlegend: name !== "",
      x: nodes.map((node) => x.at[node]),
      y: nodes.map((node) => y.at[node]),
      customdata: nodes,
      hovertext: nodes.map((node) => describe(node, fields)),
      hoverinfo: "text",
      marker: {
        size: nodes.map((node) => data.sizes[node]),
        opacity: 1,
        symbol: each(nodes, `${symbol}-open`, symbol),
        line: { color: "white", width: each(nodes, 1.2, crowded ? 0 : 0.6) },
        ...marker,
      },
    });
    const colouring = colourings()[colour.value];
    if (!colouring) return [trace(ordered, "", { color: data.colors.plain })];
    const { title, values, groups, limits: [cmin, cmax] } = colouring;
    if (groups.length) {
      return groups.map(({ name, color, symbol }, k) =>
        trace(ordered.filter((node) => values[node] === k), name || " ", { color, symbol }));
    }
    const known = ordered.filter((node) => values[node] !== null);
    const colorbar = { title: { text: plain(title) }, thickness: 12, len: 0.6, outlinewidth: 0 };
    return [
      trace(ordered.filter((node) => values[node] === null), "", { color: data.colors.missing }),
      trace(known, "", { color: known.map((node) => values[node]), colorscale: "Viridis", cmin, cmax, colorbar }),
    ];
  }

  function lineTrace(name, pairs, x, y, line) {
    const along = ({ at }) => pairs.flatMap(([source, target]) => [at[source], at[target], null]);
    return { type, name, mode: "lines", x: along(x), y: along(y), line, hoverinfo: "skip", showlegend: false };
  }

  function edgeTraces(x, y) {
    const opacity = Math.min(0.6, Math.max(0.05, 12 / data.edges.length ** 0.53));
    const negative = new Set(data.negative.map((edge) => data.edges[edge]));
    const own = data.edges.filter((pair) => pair.includes(selected));
    const shown = edges.checked ? data.edges : [];
    return [
      lineTrace("edges", shown.filter((pair) => !negative.has(pair)), x, y, { color: `rgba(130,140,150,${opacity})`, width: 0.6 }),
      lineTrace("negative edges", shown.filter((pair) => negative.has(pair)), x, y, { color: `rgba(213,94,0,${opacity})`, width: 0.6 }),
      lineTrace("own edges", own.filter((pair) => !negative.has(pair)), x, y, { color: "rgba(34,34,34,0.7)", width: 1.1 }),
      lineTrace("own negative edges", own.filter((pair) => negative.has(pair)), x, y, { color: "rgb(213,94,0)", width: 1.1 }),
    ];
  }

  function ownPath(x, y) {
    const passed = timed && selected !== null ? frames.slice(0, Number(chooser.value) + 1) : [];
    const along = (select) => passed.map((frame) => axis(select, frame).at[selected]);
    return { ...lineTrace("path", [], x, y, { color: "rgb(0,114,178)", width: 2.5 }), x: along(across), y: along(up) };
  }

  function everyRegion(x, y) {
    // Half of a normal lies within 1.18 standard deviations in a plane, and 0.67 on a line.
    const reach = x.sd && y.sd ? 1.177 : 0.674;
    const corners = crowded ? 8 : 28;
    const angles = Array.from({ length: corners + 1 }, (_, k) => (2 * Math.PI * k) / corners);
    const outlines = ({ at, sd }, wave) => (regions.checked ? drawn : []).flatMap((node) =>
      [...angles.map((angle) => at[node] + reach * (sd?.[node] ?? 0) * wave(angle)), null]);
    const line = { color: "rgba(0,114,178,0.4)", width: 0.8 };
    return { ...lineTrace("regions", [], x, y, line), x: outlines(x, Math.cos), y: outlines(y, Math.sin) };
  }

  function region(node, x, y) {
    // 95% of a normal lies within 2.45 standard deviations in a plane, and 1.96 on a line.
    const reach = x.sd && y.sd ? 2.448 : 1.96;
    const ends = ({ at, sd }) => [-1, 1].map((side) => at[node] + side * reach * (sd?.[node] ?? 0));
    const [[x0, x1], [y0, y1]] = [ends(x), ends(y)];
    const look = { line: { color: INK, width: 1.2, dash: "dot" }, fillcolor: "rgba(0,0,0,0.04)" };
    return { type: x.sd && y.sd ? "circle" : "line", x0, x1, y0, y1, ...look };
  }

  function nameTags(x, y) {
    const tag = (node, look) => ({ x: x.at[node], y: y.at[node], text: plain(data.names[node]), ...look });
    if (selected !== null) {
      return [tag(selected, { ax: 30, ay: -36, arrowwidth: 1.2, bgcolor: "white", bordercolor: INK })];
    }
    const span = (values) => values.reduce((a, b) => Math.max(a, b)) - values.reduce((a, b) => Math.min(a, b));
    const [width, height] = [span(x.at), span(y.at)];
    const apart = (a, b) =>
      Math.abs(x.at[a] - x.at[b]) > width / 7 || Math.abs(y.at[a] - y.at[b]) > height / 16;
    const named = [];
    for (const node of hubs.slice(0, 4 * NAMED_HUBS)) {
      if (named.length < NAMED_HUBS && named.every((other) => apart(node, other))) named.push(node);
    }
    const look = { showarrow: false, yanchor: "bottom", yshift: 6, borderpad: 0, font: { size: 11 } };
    return named.map((node) => tag(node, { ...look, bgcolor: "rgba(255,255,255,0.75)" }));
  }

  function goToFrame() {
    const k = Number(chooser?.value ?? 0);
    data = frames[k];
    absent = new Set(data.absent);
    const thinning = `Without WebGL, ${count(drawn.length)} of the ${count(everyNode.length)} nodes are drawn. The search finds all.`;
    byId("map-notes").textContent = [...data.notes, ...(drawn === everyNode ? [] : [thinning])].join(" ");
    if (!stack) return;
    const facts = [stack.captions[k], absent.size && `${count(absent.size)} absent`];
    byId("frame-facts").textContent = facts.filter(Boolean).join(", ");
    if (!timed) return;
    byId("frame-name").textContent = stack.names[k];
    chooser.setAttribute("aria-valuetext", stack.names[k]);
  }

  function draw() {
    goToFrame();
    const [x, y] = [axis(across), axis(up)];
    const frame = (title) => ({ title: { text: title }, zeroline: false, showgrid: false, showline: true, ticks: "outside", linecolor: "#999", tickcolor: "#999" });
    const layout = {
      uirevision: `${across.value} ${up.value} ${flat?.checked}`, // a zoom lasts until the axes change
      xaxis: { ...frame(x.title), ...commonLimits(across) },
      yaxis: { ...frame(y.title), ...commonLimits(up), ...(x.sd && y.sd ? { scaleanchor: "x" } : {}) },
      annotations: nameTags(x, y),
      shapes: selected === null ? [] : [region(selected, x, y)],
      showlegend: true,
      legend: { title: { text: plain(data.colourings[colour.value]?.title ?? "") }, itemsizing: "constant" },
      hovermode: "closest",
      hoverlabel: { bgcolor: "white", font: { color: INK }, align: "left" },
      font: { family: "system-ui, sans-serif", color: INK },
      margin: { l: 55, r: 10, t: 30, b: 50 },
    };
    const config = {
      responsive: true,
      displaylogo: false,
      modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
      doubleClick: "autosize",
      toImageButtonOptions: { filename: "map", format: webgl ? "png" : "svg" },
    };
    byId("flat-note").textContent = flat?.checked ? `${data.flat.caption} Uncertainty is only rough in this view.` : "";
    for (const control of [across, up]) control.parentElement.classList.toggle("idle", Boolean(flat?.checked));
    return Plotly.react(map, [...edgeTraces(x, y), everyRegion(x, y), ownPath(x, y), ...nodeTraces(x, y)], layout, config);
  }

  async function select(node) {
    selected = node;
    await draw();
    if (node === null) return;
    const inView = ({ range }, { at }) => range[0] <= at[node] && at[node] <= range[1];
    if (!inView(map.layout.xaxis, axis(across)) || !inView(map.layout.yaxis, axis(up))) {
      await Plotly.relayout(map, { "xaxis.autorange": true, "yaxis.autorange": true });
    }
  }

  function find() {
    const wanted = search.value.trim().toLowerCase();
    const texts = (node) => [data.names[node], data.labels?.[node] ?? ""].map((text) => text.toLowerCase());
    const isExact = (node) => texts(node).includes(wanted);
    const found = wanted ? hubs.filter((node) => texts(node).some((text) => text.includes(wanted))) : [];
    const ranked = [...found.filter(isExact), ...found.filter((node) => !isExact(node))];
    const buttons = ranked.slice(0, MOST_MATCHES).map((node) => {
      const button = document.createElement("button");
      button.textContent = data.names[node];
      button.addEventListener("click", () => select(node));
      return button;
    });
    const more = found.length - buttons.length;
    const remark = wanted && !found.length ? "No node matches." : more ? `and ${count(more)} more` : "";
    matches.replaceChildren(...buttons, remark);
    select(ranked[0] ?? null);
  }

  for (const select of [across, up]) {
    data.positions.forEach((_, k) => select.add(new Option(`Dimension ${k + 1}`, k)));
    select.add(new Option("Degree", data.positions.length));
  }
  up.value = 1;
  data.colourings.forEach(({ title }, k) => colour.add(new Option(title, k)));
  colour.add(new Option("none", "none"));
  colour.value = data.coloured ? 0 : "none";

  if (flat) for (const control of [across, up]) control.addEventListener("change", () => (flat.checked = false));
  for (const control of [across, up, flat, colour, edges, regions]) control?.addEventListener("change", draw);
  chooser?.addEventListener("input", draw);
  search.addEventListener("input", find);
  draw().then(() =>
    map.on("plotly_click", ({ points: [{ customdata: node }] }) => select(node === selected ? null : node)));
})();

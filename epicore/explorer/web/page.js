// The sliders and the pictures. Whatever a user has named is written with `textContent`.

/**
 * @typedef {{name: string, symbol: string, meaning: string, value: number, low: number,
 *   high: number, step: number}} Slider
 * @typedef {{tables: Tables, sliders: Slider[], colors: Record<string, string>, palette: string[],
 *   layout: number[][] | null, edges: number[][], texts: Record<string, string>, python: string,
 *   cells: number, view: Record<string, string>}} Page
 */

const Charts = Reflect.get(window, "Bokeh");
const part = (/** @type {string} */ id) =>
  /** @type {HTMLInputElement} */ (document.getElementById(id));
/** @type {Page} */
const page = JSON.parse(part("data").textContent ?? "");
const engine = new Engine(page.tables);
const quantities = Object.keys(page.tables.members);
const [GREY, FRAME] = ["#c9ced4", 110]; // for the nodes in nothing shown; ms between steps in play

/** @param {string} tag @param {object} properties @param {(Node | string)[]} children */
function make(tag, properties = {}, ...children) {
  const element = /** @type {HTMLInputElement} */ (
    Object.assign(document.createElement(tag), properties)
  );
  element.append(...children);
  return element;
}

// The controls are the page's state, and the address holds a copy of those that were changed.

const sliders = page.sliders.map(({ name, symbol, meaning, value, low, high, step }) => {
  const input = make("input", {
    type: "range",
    name,
    min: low,
    max: high,
    step,
    defaultValue: value,
  });
  const words = make("span", {}, make("b", {}, symbol), ` ${meaning}`);
  part("sliders").append(
    make("label", {}, words, make("output", { id: `value of ${name}` }), input),
  );
  return input;
});
const boxes = quantities.map((name) => {
  const defaultChecked = page.view.show.split("\n").includes(name);
  const box = make("input", { type: "checkbox", name: `show ${name}`, defaultChecked });
  box.style.accentColor = page.colors[name];
  part("legend").append(make("label", {}, box, name));
  return box;
});
for (const [id, names] of Object.entries({
  x: sliders.map((s) => s.name),
  y: sliders.map((s) => s.name),
  color: quantities,
})) {
  const symbol = (/** @type {string} */ name) =>
    page.sliders.find((s) => s.name === name && id !== "color")?.symbol ?? name;
  part(id).append(...names.map((name) => new Option(symbol(name), name)));
}
const menus = ["x", "y", "color", "peak", "seed"].map(part);
for (const [id, text] of Object.entries(page.texts)) part(id).textContent = text;
document.title = page.texts.title;
part("time").max = String(page.tables.steps);
part("network-panel").hidden = !page.layout;
part("y-label").hidden = sliders.length < 2;

const values = () => Object.fromEntries(sliders.map((input) => [input.name, input.valueAsNumber]));
const shown = () => quantities.filter((_, k) => boxes[k].checked);

function readAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  for (const input of sliders) input.value = asked.get(input.name) ?? input.defaultValue;
  for (const box of boxes)
    box.checked = asked.has(box.name) ? asked.get(box.name) === "1" : box.defaultChecked;
  for (const menu of menus) {
    menu.value = asked.get(`-${menu.id}`) ?? "";
    menu.value ||= page.view[menu.id];
  }
}

function writeAddress() {
  const changed = new URLSearchParams([
    ...sliders.map((input) => [input.name, input.value]),
    ...boxes
      .filter((box) => box.checked !== box.defaultChecked)
      .map((box) => [box.name, String(+box.checked)]),
    ...menus
      .filter((menu) => menu.value !== page.view[menu.id])
      .map((menu) => [`-${menu.id}`, menu.value]),
  ]);
  history.replaceState(null, "", `#${changed}`);
  part("alone").setAttribute("href", location.href);
  const quoted = JSON.stringify;
  const params = Object.entries(values()).map(([name, value]) => `${quoted(name)}: ${value}`);
  const axes = `x=${quoted(part("x").value)}, y=${sliders[1] ? quoted(part("y").value) : "None"}`;
  part("python").textContent = `${page.python}
    params={${params.join(", ")}},
    show=${quoted(shown())},
    ${axes}, color=${quoted(part("color").value)}, peak=${part("peak").value},
)
explorer.figure().savefig("figure.pdf")`;
}

// The pictures.

/** @param {string} id @param {object} options */
function chart(id, options = {}) {
  const plain = {
    tools: "",
    toolbar_location: null,
    sizing_mode: "stretch_both",
    outline_line_color: null,
  };
  const figure = Charts.Plotting.figure({ ...plain, min_border_right: 14, ...options });
  for (const axis of [figure.xaxis, figure.yaxis]) {
    axis.major_label_text_font_size = "12px";
    axis.axis_label_text_font_style = "normal";
    axis.minor_tick_line_color = axis.axis_line_color = null;
  }
  Charts.Plotting.show(figure, `#${id}`);
  return figure;
}
const source = (/** @type {object} */ data) => new Charts.ColumnDataSource({ data });
const range = (start = 0, end = 1) => new Charts.Range1d({ start, end });
const [X, Y, COLOR] = ["x", "y", "color"].map((field) => ({ field }));

const [lines, dots] = [0, 1].map(() => source({ x: [], y: [], color: [] }));
const cursor = source({ x: [0] });
const course = chart("course", {
  x_axis_label: page.layout ? "time step" : "time",
  y_axis_label: "share of people",
  x_range: range(0, page.tables.steps),
  y_range: range(),
});
course.multi_line({
  xs: X,
  ys: Y,
  line_color: COLOR,
  line_width: 1.2,
  line_alpha: 0.6,
  source: dots,
});
course.multi_line({ xs: X, ys: Y, line_color: COLOR, line_width: 3, source: lines });
course.vspan(X, {
  line_color: "#444",
  line_dash: "dotted",
  visible: !!page.layout,
  source: cursor,
});

const [xs, ys, sizes] = page.layout ?? [[], [], []];
const nodes = source({ x: xs, y: ys, size: sizes, color: xs.map(() => GREY) });
if (page.layout) {
  const bare = {
    x_axis_type: null,
    y_axis_type: null,
    x_range: range(-1.05, 1.05),
    y_range: range(-1.05, 1.05),
  };
  const network = chart("network", { ...bare, min_border: 0, min_border_right: 0 });
  const [x0, y0, x1, y1] = page.edges.flatMap((ends) =>
    [xs, ys].map((all) => ends.map((k) => all[k])),
  );
  network.segment({
    x0,
    y0,
    x1,
    y1,
    line_color: "#8a94a0",
    line_alpha: Math.min(0.5, 7 / x0.length ** 0.5),
  });
  // On the overlay they are painted without the edges.
  const look = { size: { field: "size" }, fill_color: COLOR, line_color: "white", line_width: 0.5 };
  network.scatter({ x: X, y: Y, ...look, source: nodes }).level = "overlay";
}

const cells = source({ image: [], x: [], y: [], dw: [], dh: [] });
const here = source({ x: [], y: [] });
const mapper = new Charts.LinearColorMapper({
  palette: page.palette,
  low: 0,
  high: 1,
  nan_color: "#eee",
});
const plane = chart("plane", { x_range: range(), y_range: range() });
plane.image({
  image: { field: "image" },
  x: X,
  y: Y,
  dw: { field: "dw" },
  dh: { field: "dh" },
  color_mapper: mapper,
  source: cells,
});
plane.scatter({
  x: X,
  y: Y,
  size: 13,
  fill_color: "white",
  line_color: "black",
  source: here,
}).level = "overlay";
plane.add_layout(new Charts.ColorBar({ color_mapper: mapper, width: 10, padding: 4 }), "right");
plane.yaxis.visible = sliders.length > 1;

/** @type {Uint8Array[]} */
let statesAt = [];

function drawCourse() {
  const names = shown();
  const trace = (/** @type {number[][]} */ found) => ({
    x: names.map(() => engine.times.slice(0, found.length)),
    y: names.map((name) => engine.series(found, name)),
    color: names.map((name) => page.colors[name]),
  });
  let [theory, run, refusal] = [trace([]), trace([]), ""];
  statesAt = [];
  try {
    theory = trace(engine.course(values()));
    const simulated = page.layout && engine.simulate(values(), Number(part("seed").value));
    if (simulated) [run, statesAt] = [trace(simulated.course), simulated.frames];
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    refusal = `The model refuses these values. ${error.message}`;
  }
  part("refusal").textContent = refusal;
  [lines.data, dots.data] = [theory, run];
  const all = [...theory.y, ...run.y].flat();
  const ends = [Math.min, Math.max].map((pick) => all.reduce((a, b) => pick(a, b), 0));
  const top = [0.1, 0.25, 0.5, 1].find((round) => ends[1] <= round + 1e-9) ?? ends[1];
  course.y_range.setv({ start: ends[0] - 0.02 * top, end: 1.02 * top });
  drawNodes();
}

/** A node has the colour of the smallest set shown that it is in, with the infected first. */
function drawNodes() {
  const { members, states } = page.tables;
  const rank = (/** @type {string} */ name) =>
    name === "infected" ? 1.1 : members[name].length + 0.2 * +(members[name].length > 1);
  const sets = shown().sort((a, b) => rank(a) - rank(b));
  const colors = states.map(
    (_, k) => page.colors[sets.find((name) => members[name].includes(k)) ?? ""] ?? GREY,
  );
  const time = part("time").valueAsNumber;
  nodes.data = {
    ...nodes.data,
    color: xs.map((_, node) => colors[statesAt[time]?.[node]] ?? GREY),
  };
  cursor.data = { x: [time] };
  part("now").textContent = `t = ${time}`;
}

const ENGINE = `${part("engine").textContent}
onmessage = ({ data }) => { sweep(...data, (cells) => postMessage(cells)); postMessage(null); };`;
const workerFile = URL.createObjectURL(new Blob([ENGINE], { type: "text/javascript" }));
/** @type {Worker | undefined} */
let worker;
let drawnFor = "";

function axes() {
  const [x, y] = ["x", "y"].map(
    (id) => page.sliders.find((s) => s.name === part(id).value) ?? page.sliders[0],
  );
  return sliders[1] ? [x, y] : [x, { ...x, name: "", low: 0, high: 1 }];
}

function drawPlane() {
  const [x, y] = axes();
  const held = { ...values(), [x.name]: 0, [y.name]: 0 };
  const asked = [part("color").value, part("peak").value === "True"];
  if (drawnFor === JSON.stringify([held, x.name, y.name, asked])) return;
  drawnFor = JSON.stringify([held, x.name, y.name, asked]);
  const grids = [x, y].map(({ name, low, high }) =>
    Array.from(
      { length: name ? page.cells : 1 },
      (_, k) => low + (k * (high - low)) / (page.cells - 1),
    ),
  );
  const [dx, dy] = [x, y].map(({ low, high }) => (high - low) / (page.cells - 1));
  const place = {
    x: [x.low - dx / 2],
    y: [y.low - dy / 2],
    dw: [page.cells * dx],
    dh: [page.cells * dy],
  };
  plane.x_range.setv({ start: place.x[0], end: x.high + dx / 2 });
  plane.y_range.setv({ start: place.y[0], end: y.high + dy / 2 });
  [plane.xaxis.axis_label, plane.yaxis.axis_label] = [x.symbol, y.symbol]; // one word, and no TeX
  part("plane").setAttribute("aria-busy", "true");
  worker?.terminate();
  worker = new Worker(workerFile);
  worker.onmessage = ({ data }) => {
    if (!data) return part("plane").setAttribute("aria-busy", "false");
    const known = Array.from(/** @type {Float64Array} */ (data)).filter(Number.isFinite);
    mapper.setv({ low: Math.min(0, ...known), high: Math.max(1e-3, ...known) });
    const image = Charts.require("core/util/ndarray").ndarray(data, {
      dtype: "float64",
      shape: [grids[1].length, page.cells],
    });
    cells.data = { image: [image], ...place };
  };
  worker.postMessage([
    page.tables,
    held,
    [
      [x.name, grids[0]],
      [y.name, grids[1]],
    ],
    ...asked,
  ]);
}

// What sets them going.

let [frame, resting, playing] = [0, 0, 0];

function update() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => {
    for (const input of sliders) part(`value of ${input.name}`).value = input.value;
    const [x, y] = axes();
    here.data = { x: [values()[x.name]], y: [values()[y.name] ?? 0.5] };
    drawCourse();
  });
  clearTimeout(resting);
  resting = setTimeout(() => {
    writeAddress();
    drawPlane();
  }, 150);
}

function play(on = !playing) {
  const time = part("time");
  clearInterval(playing);
  part("play").textContent = on ? "Pause" : "Play";
  const advance = () => {
    time.valueAsNumber = (time.valueAsNumber + 1) % (page.tables.steps + 1);
    drawNodes();
  };
  playing = on ? setInterval(advance, FRAME) : 0;
}

for (const [id, other] of ["xy", "yx"]) {
  part(id).addEventListener("input", () => {
    const spare = sliders.find((input) => input.name !== part(id).value);
    if (spare && part(other).value === part(id).value) part(other).value = spare.name;
  });
}
for (const control of [...sliders, ...boxes, ...menus]) control.addEventListener("input", update);
plane.on_event("tap", (/** @type {Values} */ tap) => {
  const [x, y] = axes();
  for (const input of sliders)
    input.valueAsNumber = { [x.name]: tap.x, [y.name]: tap.y }[input.name] ?? input.valueAsNumber;
  update();
});
part("time").addEventListener("input", () => {
  play(false);
  drawNodes();
});
part("play").addEventListener("click", () => play());
part("again").addEventListener("click", () => {
  part("seed").value = String(Number(part("seed").value) + 1);
  update();
});
addEventListener("hashchange", () => {
  readAddress();
  update();
});
// Inside another page, it says how tall it is, and offers itself alone.
part("alone").hidden = parent === window;
new ResizeObserver(() =>
  parent.postMessage({ epicoreHeight: document.documentElement.offsetHeight }, "*"),
).observe(document.body);

readAddress();
update();
play(!!page.layout && !matchMedia("(prefers-reduced-motion: reduce)").matches);

// The map and the table of links. Names come from users' files, so they are only ever set as text.
"use strict";
const LEAST_ZOOM = 0.7;
const ROWS_A_PAGE = 25, POINTING_PIXELS = 24, MARGIN_PIXELS = 24;
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("link-data").textContent);
const listed = Array.from({ length: data.listed }, (_, link) => link);
const nameOf = (link) => data.names[link].join(" → ");

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// The map

const canvas = byId("map"), pen = canvas.getContext("2d"), background = document.createElement("canvas");
const extent = [0, 1].map((axis) => data.ends.reduce((most, ends) => Math.max(most, ends[axis], ends[axis + 2]), 0));
const view = { x: extent[0] / 2, y: extent[1] / 2, zoom: 1, scale: 1, pixels: [] };
let colouring = data.colourings[0], selected = 0;

function line(context, x1, y1, x2, y2) {
  context.beginPath();
  context.moveTo(x1, y1);
  context.lineTo(x2, y2);
  context.stroke();
}

function drawLink(context, link, colour, size) {
  const [x1, y1, x2, y2] = view.pixels[link];
  context.strokeStyle = context.fillStyle = colour;
  context.lineWidth = Math.max(size / 1.5, 1);
  line(context, x1, y1, x2, y2);
  context.fillRect(x1 - size, y1 - size, 2 * size, 2 * size);
  context.beginPath();
  context.arc(x2, y2, size, 0, 2 * Math.PI);
  context.fill();
}

const colourOf = (link) => (link < data.listed ? colouring.colours[colouring.classes[link]] : "#bbb");

// All the links are drawn once for each view, so that pointing redraws only a few.
function drawMap() {
  const width = canvas.clientWidth, height = canvas.clientHeight, context = background.getContext("2d");
  const fit = Math.min((width - 2 * MARGIN_PIXELS) / extent[0], (height - 2 * MARGIN_PIXELS) / extent[1]);
  view.scale = view.zoom * (Number.isFinite(fit) ? fit : 1);
  view.pixels = data.ends.map((ends) =>
    ends.map((at, index) => (index % 2 ? height / 2 - (at - view.y) * view.scale : width / 2 + (at - view.x) * view.scale)));
  for (const surface of [canvas, background]) {
    Object.assign(surface, { width: width * devicePixelRatio || 1, height: height * devicePixelRatio || 1 });
    surface.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
  }
  const size = Math.min(4, Math.max(1, (view.zoom * width) / 20 / Math.sqrt(data.ends.length)));
  for (let link = data.ends.length - 1; link >= 0; link--) drawLink(context, link, colourOf(link), size);
  if (data.hasPositions) {
    const metres = 10 ** Math.floor(Math.log10(width / 3 / view.scale));
    Object.assign(context, { strokeStyle: "#000", fillStyle: "#000", lineWidth: 2, font: "12px sans-serif" });
    line(context, 8, height - 8, 8 + metres * view.scale, height - 8);
    context.fillText(`${Number(metres.toPrecision(1))} m`, 14 + metres * view.scale, height - 4);
  }
  drawSelected();
}

function drawSelected() {
  const box = [0, 0, canvas.clientWidth, canvas.clientHeight];
  pen.clearRect(...box);
  pen.drawImage(background, ...box);
  data.interferers[selected].forEach(([other], rank) => {
    const [x, y] = view.pixels[other];
    Object.assign(pen, { strokeStyle: "#000", fillStyle: "#000", lineWidth: 1, font: "bold 14px sans-serif" });
    pen.setLineDash([4, 3]);
    line(pen, x, y, ...view.pixels[selected].slice(2));
    pen.setLineDash([]);
    pen.fillText(rank + 1, x + 7, y - 7);
    drawLink(pen, other, colourOf(other), 4);
  });
  drawLink(pen, selected, "#ffd400", 9);
  drawLink(pen, selected, colourOf(selected), 5);
}

function select(link) {
  selected = link;
  const figures = data.columns.filter((column) => column.ranks);
  const interferers = data.interferers[link].map(([other, share]) => element("li", `${nameOf(other)}: ${share}`));
  byId("detail").replaceChildren(
    element("h3", nameOf(link)),
    element("dl", ...figures.flatMap((column) => [element("dt", column.heading), element("dd", column.text[link])])),
    element("h4", "Worst interferers"),
    interferers.length ? element("ol", ...interferers) : element("p", "None."),
    element("p", "Beside each is the share of this link's packets that it alone would spoil. " +
      "Senders that spoil little alone can spoil much together. " +
      "Point at another link on the map, or click its row."),
  );
  drawSelected();
}

function selectNearest({ offsetX: x, offsetY: y }) {
  let nearest = selected, least = POINTING_PIXELS;
  for (const link of listed) {
    const [x1, y1, x2, y2] = view.pixels[link], dx = x2 - x1, dy = y2 - y1;
    const along = Math.min(1, Math.max(0, ((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy) || 0));
    const distance = Math.hypot(x - x1 - along * dx, y - y1 - along * dy);
    if (distance < least) [nearest, least] = [link, distance];
  }
  if (nearest !== selected) select(nearest);
}

function centreOn(link) {
  const [x1, y1, x2, y2] = data.ends[link];
  Object.assign(view, view.zoom > 1 ? { x: (x1 + x2) / 2, y: (y1 + y2) / 2 } : { x: extent[0] / 2, y: extent[1] / 2 });
  drawMap();
}

function zoomTo(zoom) {
  view.zoom = Math.max(1, zoom);
  centreOn(selected);
}

function setColouring(index) {
  colouring = data.colourings[index];
  const used = [...new Set(colouring.classes)].sort((a, b) => a - b);
  byId("legend").replaceChildren(element("li", "■ controller"), element("li", "● actuator"), ...used.map((each) => {
    const swatch = element("span");
    swatch.style.background = colouring.colours[each];
    return element("li", swatch, colouring.labels[each]);
  }));
  drawMap();
}

canvas.onpointerdown = selectNearest;
canvas.onpointermove = (event) => {
  if (!event.buttons || view.zoom === 1) return selectNearest(event);
  view.x -= event.movementX / view.scale;
  view.y += event.movementY / view.scale;
  drawMap();
};
byId("zoom-in").onclick = () => zoomTo(view.zoom * 2);
byId("zoom-out").onclick = () => zoomTo(view.zoom / 2);
byId("zoom-all").onclick = () => zoomTo(1);
byId("colouring").append(...data.colourings.map(({ name }) => new Option(name)));
byId("colouring").onchange = (event) => setColouring(event.target.selectedIndex);

// The table

const collator = new Intl.Collator(undefined, { numeric: true });
const table = { order: listed, page: 0 };

function drawTable(page) {
  const wanted = byId("filter").value.toLowerCase();
  const found = table.order.filter((link) => nameOf(link).toLowerCase().includes(wanted));
  const first = page * ROWS_A_PAGE, shown = found.slice(first, first + ROWS_A_PAGE);
  table.page = page;
  byId("links").tBodies[0].replaceChildren(...shown.map((link) => {
    const row = element("tr", ...data.columns.map((column) => element("td", column.text[link])));
    row.tabIndex = 0;
    row.onfocus = () => {
      select(link);
      centreOn(link);
    };
    return row;
  }));
  const [from, to, count] = [first + 1, first + shown.length, found.length].map((each) => each.toLocaleString("en"));
  byId("shown").textContent = found.length ? `${from} to ${to} of ${count}` : "no such link";
  byId("previous").disabled = page === 0;
  byId("next").disabled = first + ROWS_A_PAGE >= found.length;
  fitTable();
}

// A table that is a little too wide is shrunk. One that would then be hard to read scrolls instead.
function fitTable() {
  const links = byId("links");
  links.style.zoom = 1;
  const fit = links.parentNode.clientWidth / links.parentNode.scrollWidth;
  if (fit < 1 && fit > LEAST_ZOOM) links.style.zoom = 0.98 * fit;
}

function sortBy({ ranks, text }, header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  table.order = [...listed].sort((a, b) => sign * (ranks ? ranks[a] - ranks[b] : collator.compare(text[a], text[b])));
  drawTable(0);
}

for (const column of data.columns) {
  const header = element("th", element("button", column.heading));
  header.firstChild.onclick = () => sortBy(column, header);
  byId("links").tHead.rows[0].append(header);
}
byId("filter").oninput = () => drawTable(0);
byId("previous").onclick = () => drawTable(table.page - 1);
byId("next").onclick = () => drawTable(table.page + 1);

setColouring(0);
select(0);
drawTable(0);
addEventListener("resize", fitTable);
new ResizeObserver(drawMap).observe(canvas);

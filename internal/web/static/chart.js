// One uPlot chart with its caption, and the marks drawn on it.
import { clock, date, dateTime, el, zone } from "./common.js";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue("--" + name);
const paint = (name) => () => colour(name); // looked up at each redraw, to follow the theme

export const line = (name, width, more) => ({ stroke: paint(name), width, points: { show: false }, ...more });
export const band = (hi, lo) => ({ series: [hi, lo], fill: paint("band") });

export class Chart {
  // look has series, bands, height, zero (whether the axis starts there), and
  // the callbacks under(pen), over(pen), read(index) and zoom(from, to).
  constructor(parent, title, detail, look) {
    this.span = [0, 1];
    this.extra = []; // values besides the series that the axis must hold
    const readout = el("output"), box = el("div");
    readout.ariaLive = "off";
    box.role = "img";
    box.ariaLabel = `Chart of ${title}`;
    parent.append(el("figure", "", el("figcaption", "", el("span", "", el("b", "", title), " ", el("span", "quiet", detail)), readout), box));

    const axis = { stroke: paint("quiet"), font: "12px system-ui, sans-serif", grid: { stroke: paint("grid"), width: 1 }, ticks: { show: false } };
    this.plot = new uPlot({
      width: box.clientWidth,
      height: look.height,
      padding: [8, 22, 0, 0],
      legend: { show: false },
      tzDate: (t) => uPlot.tzDate(new Date(t * 1000), zone),
      series: [{}, ...look.series],
      bands: look.bands,
      scales: { x: { range: () => this.span }, y: { range: (_, lo, hi) => this.range(lo, hi, look.zero) } },
      axes: [
        { ...axis, size: 24, space: 64, values: (_, ticks) => ticks.map((t) => (clock(t) === "00:00" ? date(t) : clock(t))) },
        { ...axis, size: 48, space: 26, values: (_, ticks) => ticks.map((v) => String(+v.toPrecision(6))) },
      ],
      cursor: {
        y: false,
        points: { show: false },
        drag: { x: true, setScale: false, dist: 8 },
        sync: { key: "trends", filters: { pub: (type) => type === "mousemove" || type === "mouseleave" } },
        bind: { dblclick: () => null },
      },
      hooks: {
        drawAxes: [(u) => withPen(u, look.under)],
        draw: [(u) => withPen(u, look.over)],
        setCursor: [(u) => {
          const i = u.cursor.idx;
          readout.textContent = i == null || u.data[0][i] == null ? "" : `${dateTime(u.data[0][i] - this.offset)}: ${look.read(i)}`;
        }],
        setSelect: [(u) => {
          const { left, width } = u.select;
          u.setSelect({ width: 0 }, false);
          if (width > 0) look.zoom(u.posToVal(left, "x"), u.posToVal(left + width, "x"));
        }],
      },
    }, [[], ...look.series.map(() => [])], box);
    new ResizeObserver(() => this.plot.setSize({ width: box.clientWidth, height: look.height })).observe(box);
  }

  range(lo, hi, zero) {
    const values = [lo, hi, ...this.extra].filter((v) => v != null);
    if (values.length === 0) return [0, 1];
    const top = Math.max(...values);
    return zero ? [0, top * 1.08 || 1] : uPlot.rangeNum(Math.min(...values), top, 0.1, true);
  }

  // show draws columns whose slot i stands at start + i × slot + offset.
  show(span, start, slot, offset, columns) {
    this.span = span;
    this.offset = offset;
    this.plot.setData([columns[0].map((_, i) => start + i * slot + offset), ...columns]);
  }
}

// withPen lends draw a pen that takes times and values, and stays inside the plot.
function withPen(u, draw) {
  if (!draw || u.data[0].length === 0) return;
  const { ctx, bbox: { left, top, width, height } } = u, px = uPlot.pxRatio;
  const x = (t) => u.valToPos(t, "x", true);
  const y = (v) => Math.min(Math.max(u.valToPos(v, "y", true), top + 5 * px), top + height - 5 * px);
  const colours = new Map(), lookUp = (name) => colours.get(name) ?? colours.set(name, colour(name)).get(name);
  const stroke = (name, thickness, dash, ...segments) => {
    ctx.strokeStyle = lookUp(name);
    ctx.lineWidth = thickness * px;
    ctx.setLineDash(dash);
    ctx.beginPath();
    for (const [x0, y0, x1, y1] of segments) {
      ctx.moveTo(x0, y0);
      ctx.lineTo(x1, y1);
    }
    ctx.stroke();
  };
  ctx.save();
  ctx.beginPath();
  ctx.rect(left, top, width, height);
  ctx.clip();
  draw({
    // shade fills a period from the floor up, to the top or by so many pixels.
    shade(name, from, to, pixels) {
      const tall = pixels ? pixels * px : height, x0 = Math.round(x(from));
      ctx.fillStyle = lookUp(name);
      ctx.fillRect(x0, top + height - tall, Math.max(Math.round(x(to)) - x0, 1), tall);
    },
    rule: (name, t) => stroke(name, 1, [4 * px, 3 * px], [x(t), top, x(t), top + height]),
    cross(name, t, v) {
      const r = 3.5 * px, cx = x(t), cy = y(v);
      stroke(name, 1.5, [], [cx - r, cy - r, cx + r, cy + r], [cx - r, cy + r, cx + r, cy - r]);
    },
    // dot marks a value in the middle of its period, with a bar along a long one.
    dot(name, from, to, v) {
      stroke(name, 1.5, [], [x(from), y(v), x(to), y(v)]);
      ctx.fillStyle = lookUp("card");
      ctx.lineWidth = 2 * px;
      ctx.beginPath();
      ctx.arc(x((from + to) / 2), y(v), 4 * px, 0, 2 * Math.PI);
      ctx.fill();
      ctx.stroke();
    },
  });
  ctx.restore();
}

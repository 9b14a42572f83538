// A map on a canvas: layers of lines and points that can be panned, zoomed and picked.
// It knows nothing of the page around it. Coordinates are metres east and north.

const SHAPES_PER_FRAME = 10000;
const LINES_PER_PATH = 100; // Browsers stroke many short paths faster than one long one.
const REST_MS = 90;
const PIXELS_PER_METRE = [1e-5, 40];
const LEAST_SPAN_M = 200;
const TAP_PIXELS = 6;
const KEY_PIXELS = 80;
const FINE_KEY_PIXELS = 8;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOM_KEYS = { "+": 2, "=": 2, "-": 0.5, _: 0.5 };

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** What is in sight: a centre in metres, pixels per metre, and a size in CSS pixels. */
class View {
  constructor(x, y, zoom, width, height) {
    Object.assign(this, { x, y, zoom, width, height });
  }

  left(x) {
    return this.width / 2 + (x - this.x) * this.zoom;
  }

  top(y) {
    return this.height / 2 - (y - this.y) * this.zoom;
  }

  metresAt(left, top) {
    const { x, y, zoom, width, height } = this;
    return [x + (left - width / 2) / zoom, y - (top - height / 2) / zoom];
  }

  misses(left, top, right, bottom) {
    const margin = 12;
    const [width, height] = [this.width + margin, this.height + margin];
    return right < -margin || bottom < -margin || left > width || top > height;
  }
}

/** Shapes of one kind. Until `colour` is called, all have the colour that they were given. */
class Layer {
  constructor(xy, count, colour) {
    Object.assign(this, { xy, count });
    this.colour([colour], new Uint8Array(count));
  }

  /** Shape `i` gets `palette[levels[i]]`. Those of level 0 lie under the rest. */
  colour(palette, levels) {
    const order = Uint32Array.from(levels.keys());
    order.sort((a, b) => this.height(levels[a]) - this.height(levels[b]));
    Object.assign(this, { palette, levels, order });
  }
}

/** Straight lines, with four numbers of `xy` for each. */
export class Lines extends Layer {
  constructor(xy, colour, weight = 1) {
    super(xy, xy.length / 4, colour);
    this.weight = weight;
  }

  height(level) {
    return level;
  }

  width(view) {
    return this.weight * clamp(2.2 * view.zoom ** 0.45, 0.7, 4.5);
  }

  /** Yields the number of shapes that it has drawn since it last did. */
  *draw(pen, view) {
    const { xy, levels, palette } = this;
    const width = this.width(view);
    let level = -1;
    let pending = 0;
    Object.assign(pen, { lineWidth: width, lineCap: width > 1 ? "round" : "butt" });
    pen.beginPath();
    for (const i of this.order) {
      const x0 = view.left(xy[4 * i]);
      const y0 = view.top(xy[4 * i + 1]);
      const x1 = view.left(xy[4 * i + 2]);
      const y1 = view.top(xy[4 * i + 3]);
      if (view.misses(Math.min(x0, x1), Math.min(y0, y1), Math.max(x0, x1), Math.max(y0, y1))) {
        continue;
      }
      if (levels[i] !== level || pending === LINES_PER_PATH) {
        pen.stroke();
        yield pending;
        pen.beginPath();
        pen.strokeStyle = palette[(level = levels[i])];
        pending = 0;
      }
      pen.moveTo(x0, y0);
      pen.lineTo(x0 === x1 && y0 === y1 ? x1 + 0.5 : x1, y1); // A line with no length is a dot.
      pending++;
    }
    pen.stroke();
    yield pending;
  }

  squareFrom(i, x, y) {
    const { xy } = this;
    const dx = xy[4 * i + 2] - xy[4 * i];
    const dy = xy[4 * i + 3] - xy[4 * i + 1];
    const px = x - xy[4 * i];
    const py = y - xy[4 * i + 1];
    const along = clamp((px * dx + py * dy) / (dx * dx + dy * dy || 1), 0, 1);
    return (px - along * dx) ** 2 + (py - along * dy) ** 2;
  }

  outline(pen, view, i) {
    const [x0, y0, x1, y1] = this.xy.subarray(4 * i, 4 * i + 4);
    Object.assign(pen, { lineWidth: this.width(view) + 3, lineCap: "round" });
    pen.moveTo(view.left(x0), view.top(y0));
    pen.lineTo(view.left(x1) + 0.01, view.top(y1));
  }
}

/**
 * Points, with two numbers of `xy` for each. They shrink in a crowd. `sizes` scales each one.
 * `shape` is "dot", "triangle" or "ring", which is a dot at every level but 0.
 */
export class Points extends Layer {
  constructor(xy, colour, { rim, sizes = null, shape = "dot" }) {
    super(xy, xy.length / 2, colour);
    Object.assign(this, { rim, sizes, shape, spacing: spacingOf(xy) });
  }

  height(level) {
    return Math.min(level, 1); // High values on top would make a crowd look higher than it is.
  }

  radius(view) {
    const least = clamp(60 / Math.sqrt(this.count), 0.9, 5);
    return clamp(1.25 * Math.sqrt(this.spacing * view.zoom) - 0.5, least, 7);
  }

  *draw(pen, view, order = this.order) {
    const { xy, levels, palette, sizes } = this;
    const radius = this.radius(view);
    pen.lineWidth = Math.min(radius / 3, 1.4);
    for (const i of order) {
      const x = view.left(xy[2 * i]);
      const y = view.top(xy[2 * i + 1]);
      if (view.misses(x, y, x, y)) continue;
      const size = radius * (sizes ? sizes[i] : 1);
      pen.fillStyle = palette[levels[i]];
      if (radius < 1.6) {
        pen.fillRect(x - size, y - size, 2 * size, 2 * size);
      } else {
        const isRing = this.shape === "ring" && levels[i] === 0;
        pen.beginPath();
        if (this.shape === "triangle") traceTriangle(pen, x, y, 1.3 * size);
        else pen.arc(x, y, isRing ? 0.75 * size : size, 0, 2 * Math.PI);
        if (!isRing) pen.fill();
        pen.strokeStyle = isRing ? palette[0] : this.rim;
        if (isRing || radius > 3) pen.stroke();
      }
      yield radius < 1.6 ? 1 : 3;
    }
  }

  squareFrom(i, x, y) {
    return (this.xy[2 * i] - x) ** 2 + (this.xy[2 * i + 1] - y) ** 2;
  }

  outline(pen, view, i) {
    const [x, y] = this.xy.subarray(2 * i, 2 * i + 2);
    pen.lineWidth = 2;
    pen.arc(view.left(x), view.top(y), this.radius(view) + 4, 0, 2 * Math.PI);
  }
}

function traceTriangle(pen, x, y, size) {
  pen.moveTo(x - 0.87 * size, y - size / 2);
  pen.lineTo(x + 0.87 * size, y - size / 2);
  pen.lineTo(x, y + size);
  pen.closePath();
}

/** About how many metres lie between neighbours, judged by the middle half of the points. */
function spacingOf(xy) {
  const count = xy.length / 2;
  const spread = (axis) => {
    const sorted = xy.filter((_, i) => i % 2 === axis).sort();
    return sorted[Math.floor(count * 0.75)] - sorted[Math.floor(count * 0.25)];
  };
  const [across, up] = [2 * spread(0), 2 * spread(1)];
  const alongOneLine = Math.max(across, up) / count;
  return Math.max(Math.sqrt((across * up) / count), alongOneLine) || Infinity;
}

/**
 * Sends "view" when it has moved, "drawn" when the picture is sharp again, and "point" with
 * `{left, top, slack, tapped}`, or null, for where the user points. A press for which `grabs` is
 * true does not move the map, and sends "carry" with `{left, top, dropped}`, or null if called off.
 * "pan" tells that it was the user who moved the map, with a pointer or an arrow.
 *
 * A large map takes many frames to draw. That happens off screen once the view is at rest, and
 * until then the last picture is moved and stretched, so a gesture never waits.
 */
export class CanvasMap extends EventTarget {
  grabs = (_press) => false;
  /** Draws over the picture in every frame. Call `refresh` when it would draw something else. */
  overlay = (_pen, _view) => {};

  #overview = null;
  #picture = null;
  #job = null;
  #isQuick = true;
  #restsAt = 0;
  #frame = 0;
  #marked = null;
  #isFitted = true;
  #pointers = new Map();
  #travel = 0;
  #isCarrying = false;

  /** `bounds` is what `fit` shows: west, south, east and north. */
  constructor(canvas, layers, bounds, { background, ink }) {
    super();
    Object.assign(this, { canvas, layers, bounds, background, ink });
    this.view = this.#fitted();
    this.#listen();
    new ResizeObserver(() => this.#resize()).observe(canvas);
  }

  fit() {
    this.#show(this.#fitted());
    this.#isFitted = true;
  }

  get isFitted() {
    return this.#isFitted;
  }

  /** Puts a point in the middle, with `zoom` pixels to the metre. */
  centreOn([x, y], zoom = this.view.zoom) {
    const { width, height } = this.view;
    this.#show(new View(x, y, clamp(zoom, ...PIXELS_PER_METRE), width, height));
  }

  panBy(right, down) {
    const { x, y, zoom, width, height } = this.view;
    this.#show(new View(x - right / zoom, y + down / zoom, zoom, width, height));
  }

  /** What lies at `left` and `top` stays there. */
  zoomBy(factor, left = this.view.width / 2, top = this.view.height / 2) {
    const { width, height } = this.view;
    const zoom = clamp(this.view.zoom * factor, ...PIXELS_PER_METRE);
    const [x, y] = this.view.metresAt(left, top);
    const centre = new View(x, y, zoom, width, height).metresAt(width - left, height - top);
    this.#show(new View(...centre, zoom, width, height));
  }

  /** Call this after changing the layers or their colours. */
  redraw() {
    this.#overview = null;
    this.#job = this.#paint(this.view);
    this.#schedule();
  }

  refresh() {
    this.#schedule();
  }

  /** The shapes of a layer that are nearest to a pixel, if any lie within `slack` pixels. */
  pick(layer, left, top, slack) {
    const [x, y] = this.view.metresAt(left, top);
    let least = (slack / this.view.zoom) ** 2;
    let found = [];
    for (let i = 0; i < layer.count; i++) {
      const square = layer.squareFrom(i, x, y);
      if (square < least) [least, found] = [square, [i]];
      else if (square === least) found.push(i);
    }
    return found;
  }

  /** Outlines one shape, or none. */
  mark(layer = null, i = 0) {
    this.#marked = layer && { layer, i };
    this.#schedule();
  }

  /** Draws at once on another canvas, as for paper. It shows all that is in sight, `width` pixels across. */
  copyTo(canvas, width, mostHeight, density) {
    const { x, y, zoom } = this.view;
    const [west, south, east, north] = this.bounds;
    const [across, up] = this.#isFitted
      ? [east - west, north - south].map((span) => 1.04 * Math.max(span, LEAST_SPAN_M))
      : [this.view.width / zoom, this.view.height / zoom];
    const height = Math.round(clamp((width * up) / across, width / 3, mostHeight));
    const view = new View(x, y, Math.min(width / across, height / up), width, height);
    [canvas.width, canvas.height] = [width * density, height * density];
    const pen = penOf(canvas, view, this.background);
    for (const layer of this.layers) Array.from(layer.draw(pen, view));
    return view;
  }

  /** A round length of at most `most` pixels. */
  scaleBar(most, { zoom } = this.view) {
    const room = most / zoom;
    const decade = 10 ** Math.floor(Math.log10(room));
    const metres = decade * ([5, 2].find((step) => step * decade <= room) ?? 1);
    const label = metres >= 1000 ? `${metres / 1000} km` : `${metres} m`;
    return { pixels: metres * zoom, label };
  }

  #fitted() {
    const [west, south, east, north] = this.bounds;
    const [width, height] = [this.canvas.clientWidth || 1, this.canvas.clientHeight || 1];
    const across = width / Math.max(east - west, LEAST_SPAN_M);
    const up = height / Math.max(north - south, LEAST_SPAN_M);
    const zoom = 0.92 * Math.min(across, up);
    return new View((west + east) / 2, (south + north) / 2, zoom, width, height);
  }

  #resize() {
    if (!this.canvas.clientWidth) return; // It is hidden, as in print.
    const { width, height } = this.#fitted();
    this.canvas.width = Math.ceil(width * devicePixelRatio);
    this.canvas.height = Math.ceil(height * devicePixelRatio);
    if (this.#isFitted) this.fit();
    else this.#show(new View(this.view.x, this.view.y, this.view.zoom, width, height));
    this.#compose();
  }

  #show(view) {
    this.view = view;
    this.#isFitted = false;
    this.#job = this.#paint(view);
    this.#restsAt = this.#isQuick ? 0 : performance.now() + REST_MS;
    this.#schedule();
    this.#send("view");
  }

  #schedule() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.#job && performance.now() >= this.#restsAt && this.#job.next().done) {
        this.#job = null;
        this.#send("drawn");
      }
      this.#compose();
      if (this.#job) this.#schedule();
    });
  }

  /** Draws a new picture, and yields after each frame's share of the work. */
  *#paint(view) {
    const image = document.createElement("canvas");
    [image.width, image.height] = [this.canvas.width, this.canvas.height];
    const pen = penOf(image, view, this.background);
    let shapes = 0;
    this.#isQuick = true;
    for (const layer of this.layers) {
      for (const drawn of layer.draw(pen, view)) {
        if ((shapes += drawn) < SHAPES_PER_FRAME) continue;
        shapes = 0;
        this.#isQuick = false;
        this.#picture ??= { image, view }; // The first picture appears as it is drawn.
        yield;
      }
    }
    this.#picture = { image, view };
    if (this.#isFitted) this.#overview = this.#picture;
  }

  #compose() {
    const { view } = this;
    const pen = penOf(this.canvas, view, this.background);
    for (const picture of new Set([this.#job && this.#overview, this.#picture])) {
      if (!picture) continue;
      const [x, y] = picture.view.metresAt(0, 0);
      const { width, height, zoom } = picture.view;
      const size = [(width * view.zoom) / zoom, (height * view.zoom) / zoom];
      pen.drawImage(picture.image, view.left(x), view.top(y), ...size);
    }
    if (this.#marked) {
      pen.strokeStyle = this.ink;
      pen.beginPath();
      this.#marked.layer.outline(pen, view, this.#marked.i);
      pen.stroke();
    }
    this.overlay(pen, view);
  }

  #listen() {
    const on = (name, act) => this.canvas.addEventListener(name, act, { passive: false });
    on("pointerdown", (event) => {
      if (event.button) return;
      this.canvas.setPointerCapture(event.pointerId);
      const { offsetX: left, offsetY: top, pointerType } = event;
      this.#letGo();
      this.#isCarrying = !this.#pointers.size && this.grabs({ left, top, pointerType });
      this.#travel = this.#pointers.size ? Infinity : 0;
      this.#pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    });
    on("pointermove", (event) => {
      if (this.#pointers.has(event.pointerId)) this.#drag(event);
      else this.#point(event, false);
    });
    on("pointerup", (event) => {
      const wasDown = this.#pointers.delete(event.pointerId);
      if (wasDown && this.#travel < TAP_PIXELS) this.#point(event, true);
      else if (this.#isCarrying) this.#carry(event, true);
      this.#isCarrying = false;
    });
    on("pointercancel", (event) => {
      this.#pointers.delete(event.pointerId);
      this.#letGo();
    });
    on("pointerleave", (event) => event.pointerType === "mouse" && this.#send("point"));
    on("wheel", (event) => {
      event.preventDefault();
      // A pinch on a touchpad comes as small turns of the wheel, with the control key down.
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
      this.zoomBy(2 ** clamp(-pixels / 300, -1, 1), event.offsetX, event.offsetY);
    });
    on("keydown", (event) => {
      const isPlain = !(event.ctrlKey || event.metaKey || event.altKey);
      if (isPlain && this.#press(event)) event.preventDefault();
    });
  }

  /** Follows the middle of one or two pointers, and the gap between two. */
  #drag(event) {
    const grip = () => {
      const [[x0, y0], [x1, y1] = [x0, y0]] = this.#pointers.values();
      return { left: (x0 + x1) / 2, top: (y0 + y1) / 2, gap: Math.hypot(x1 - x0, y1 - y0) };
    };
    const before = grip();
    this.#pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    const { left, top, gap } = grip();
    this.#travel += Math.hypot(left - before.left, top - before.top);
    if (this.#travel < TAP_PIXELS) return;
    if (this.#isCarrying) return this.#carry(event, false);
    if (!gap) this.#send("pan");
    this.panBy(left - before.left, top - before.top);
    if (before.gap && gap) this.zoomBy(gap / before.gap, left, top);
  }

  #carry({ offsetX, offsetY }, dropped) {
    this.#send("carry", { left: offsetX, top: offsetY, dropped });
  }

  #letGo() {
    if (this.#isCarrying) this.#send("carry");
    this.#isCarrying = false;
  }

  #press({ key, shiftKey }) {
    const step = shiftKey ? FINE_KEY_PIXELS : KEY_PIXELS;
    if (key === "Escape") this.#letGo();
    if (key in ARROWS) this.#send("pan");
    const middle = { left: this.view.width / 2, top: this.view.height / 2 };
    if (key in ARROWS) this.panBy(...ARROWS[key].map((way) => way * step));
    else if (key in ZOOM_KEYS) this.zoomBy(ZOOM_KEYS[key]);
    else if (key === "0") this.fit();
    else if (key === "Enter") this.#send("point", { ...middle, slack: KEY_PIXELS, tapped: true });
    else if (key === "Escape") this.#send("point");
    else return false;
    return true;
  }

  #point({ offsetX, offsetY, pointerType }, tapped) {
    const slack = pointerType === "mouse" ? 10 : 22;
    this.#send("point", { left: offsetX, top: offsetY, slack, tapped });
  }

  #send(name, detail = null) {
    this.dispatchEvent(new CustomEvent(name, { detail }));
  }
}

/** Wipes a canvas, and gives a context that measures it in the view's pixels. */
function penOf(canvas, view, background) {
  const pen = canvas.getContext("2d", { alpha: false });
  pen.setTransform(canvas.width / view.width, 0, 0, canvas.height / view.height, 0, 0);
  pen.fillStyle = background;
  pen.fillRect(0, 0, view.width, view.height);
  return pen;
}

// The layers that only the maps that are files have. Each of those that can be pointed at has
// `hits(map, at)`: the shapes there, and how many pixels away they are.

const CROWD = 500; // More facilities in sight than this are thinned, or they would hide the map.
const CROWD_PIXELS = 26; // Then a square of about this side shows only its strongest.
const UNDER_PIXELS = 0.01; // A street or a polygon counts as this far off at least, since dots lie on it.
const MOST_NAMED_DOTS = 60;
const MOST_NAMED_AREAS = 300;

function nearest(shapes, map, { left, top, slack }, radius = 0) {
  const found = map.pick(shapes, left, top, slack);
  if (!found.length) return { found, pixels: Infinity };
  const metres = Math.sqrt(shapes.squareFrom(found[0], ...map.view.metresAt(left, top)));
  return { found, pixels: Math.max(metres * map.view.zoom - radius, 0) };
}

function isInSight(xy, i, view) {
  const [left, top] = [view.left(xy[2 * i]), view.top(xy[2 * i + 1])];
  return !view.misses(left, top, left, top);
}

class Streets extends Lines {
  hits(map, at) {
    const { found, pixels } = nearest(this, map, at);
    return { found: found.slice(0, 1), pixels: pixels + UNDER_PIXELS }; // Lines share their ends.
  }
}

/** Points that are thinned in a crowd. Only those that are drawn can be pointed at. */
class Facilities extends Points {
  isHidden = false;
  inSight = 0;
  shown = new Set();

  constructor(xy, sizes, shape) {
    super(xy, "", { rim: "", sizes, shape });
    this.strongestFirst = this.order.toSorted((a, b) => sizes[b] - sizes[a]);
  }

  radius() {
    return clamp(65 / Math.sqrt(this.inSight), 2.8, 6);
  }

  *draw(pen, view) {
    const all = this.isHidden ? [] : this.strongestFirst.filter((i) => isInSight(this.xy, i, view));
    // The squares are fixed to the ground, so that moving the map does not change the choice.
    const side = 2 ** (Math.round(2 * Math.log2(CROWD_PIXELS / view.zoom)) / 2);
    const squares = new Map();
    for (const i of all) {
      const [column, row] = [Math.floor(this.xy[2 * i] / side), Math.floor(this.xy[2 * i + 1] / side)];
      const square = all.length > CROWD ? column * 2 ** 26 + row : i;
      if (!squares.has(square)) squares.set(square, i);
    }
    Object.assign(this, { inSight: all.length, shown: new Set(squares.values()) });
    yield* super.draw(pen, view, this.shown);
  }

  squareFrom(i, x, y) {
    return this.shown.has(i) ? super.squareFrom(i, x, y) : Infinity;
  }

  hits(map, at) {
    return nearest(this, map, at, this.radius() + 2);
  }
}

/** Filled polygons, with the smaller on top. One with no ring is a dot at its point. */
class Areas extends Points {
  constructor(xy, corners, starts, owners) {
    super(xy, "", { rim: "", shape: "ring" });
    this.polygons = new Map();
    owners.forEach((i, ring) => {
      if (!this.polygons.has(i)) this.polygons.set(i, new Polygon());
      this.polygons.get(i).add(corners.subarray(2 * starts[ring], 2 * starts[ring + 1]));
    });
    this.largestFirst = [...this.polygons].sort(([, a], [, b]) => b.size - a.size);
    this.usualSide = Math.sqrt(this.largestFirst[this.polygons.size >> 1]?.[1].size);
  }

  *draw(pen, view) {
    const hasBorders = this.usualSide * view.zoom > 10;
    Object.assign(pen, { lineWidth: hasBorders ? 1 : 0.5, lineJoin: "round" });
    for (const [i, polygon] of this.largestFirst) {
      if (!polygon.isInSight(view)) continue;
      pen.fillStyle = this.levels[i] ? this.palette[this.levels[i]] : this.blank;
      pen.strokeStyle = hasBorders ? this.rim : pen.fillStyle;
      pen.beginPath();
      polygon.trace(pen, view);
      pen.fill();
      pen.stroke();
      yield 3;
    }
    yield* super.draw(pen, view, this.order.filter((i) => !this.polygons.has(i)));
  }

  squareFrom(i, x, y) {
    return this.polygons.has(i) ? Infinity : super.squareFrom(i, x, y);
  }

  hits(map, at) {
    const dots = nearest(this, map, at, this.radius(map.view));
    const [x, y] = map.view.metresAt(at.left, at.top);
    const around = this.largestFirst.filter(([, polygon]) => polygon.holds(x, y));
    if (!dots.pixels || !around.length) return dots;
    return { found: around.map(([i]) => i).reverse(), pixels: UNDER_PIXELS };
  }

  outline(pen, view, i) {
    if (!this.polygons.has(i)) return super.outline(pen, view, i);
    Object.assign(pen, { lineWidth: 2.5, lineJoin: "round" });
    this.polygons.get(i).trace(pen, view);
  }
}

class Polygon {
  rings = [];
  west = Infinity;
  south = Infinity;
  east = -Infinity;
  north = -Infinity;

  add(ring) {
    this.rings.push(ring);
    for (let i = 0; i < ring.length; i += 2) {
      [this.west, this.east] = [Math.min(this.west, ring[i]), Math.max(this.east, ring[i])];
      [this.south, this.north] = [Math.min(this.south, ring[i + 1]), Math.max(this.north, ring[i + 1])];
    }
  }

  get size() {
    return (this.east - this.west) * (this.north - this.south);
  }

  isInSight(view) {
    return !view.misses(view.left(this.west), view.top(this.north), view.left(this.east), view.top(this.south));
  }

  trace(pen, view) {
    for (const ring of this.rings) {
      pen.moveTo(view.left(ring[0]), view.top(ring[1]));
      for (let i = 2; i < ring.length; i += 2) pen.lineTo(view.left(ring[i]), view.top(ring[i + 1]));
    }
  }

  /** Whether an odd number of its sides lie to the east of the point. */
  holds(x, y) {
    if (x < this.west || x > this.east || y < this.south || y > this.north) return false;
    let isInside = false;
    for (const ring of this.rings) {
      for (let i = 2; i < ring.length; i += 2) {
        const [x0, y0, x1, y1] = [ring[i - 2], ring[i - 1], ring[i], ring[i + 1]];
        if (y0 < y !== y1 < y && x < x0 + ((y - y0) * (x1 - x0)) / (y1 - y0)) isInside = !isInside;
      }
    }
    return isInside;
  }
}

/** The names of those areas that have room for them, and of the dots when few are in sight. */
class Names {
  constructor(areas, names) {
    Object.assign(this, { areas, names });
  }

  *draw(pen, view) {
    const { xy, polygons, largestFirst, order, rim } = this.areas;
    const dots = order.filter((i) => !polygons.has(i) && isInSight(xy, i, view));
    const areas = largestFirst.map(([i]) => i).filter((i) => isInSight(xy, i, view));
    const taken = [];
    Object.assign(pen, { font: "500 12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    Object.assign(pen, { fillStyle: this.ink, strokeStyle: rim, lineWidth: 3, lineJoin: "round" });
    for (const i of [...areas.slice(0, MOST_NAMED_AREAS), ...(dots.length > MOST_NAMED_DOTS ? [] : dots)]) {
      const [name, polygon] = [this.names[i].slice(0, 40), polygons.get(i)];
      const { width } = pen.measureText(name);
      // It stands above its point if there is room, as a dot or a facility may be there.
      const isCramped = polygon && (polygon.north - polygon.south) * view.zoom < 60;
      const [x, y] = [view.left(xy[2 * i]), view.top(xy[2 * i + 1]) - (isCramped ? 0 : 16)];
      if (polygon && width > 1.2 * (polygon.east - polygon.west) * view.zoom) continue;
      const covers = (other) => Math.abs(other.y - y) < 15 && Math.abs(other.x - x) < (other.width + width) / 2 + 4;
      if (taken.some(covers)) continue;
      taken.push({ x, y, width });
      pen.strokeText(name, x, y);
      pen.fillText(name, x, y);
    }
    yield taken.length;
  }
}

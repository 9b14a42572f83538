// The box of values. It follows the pointer, and a tap pins it so that it can be scrolled.

const GAP = 16;
const MOST_HEIGHT = 440;

class Tip {
  #box = byId("tip");
  #shown = null;

  /** `chosen()` is the column that colours the map. */
  constructor(map, layers, chosen) {
    Object.assign(this, { map, layers, chosen });
    map.addEventListener("point", (event) => this.#point(event.detail));
    map.addEventListener("view", () => this.hide());
    byId("close").addEventListener("click", () => this.hide());
    addEventListener("keydown", (event) => event.key === "Escape" && this.hide());
  }

  hide() {
    if (this.#shown) this.map.mark();
    this.#shown = null;
    this.#box.hidden = true;
  }

  /** `others` tells of the shapes that share its spot. */
  show(layer, i, at, others = "") {
    this.#shown = { layer, i, isPinned: at.tapped };
    this.#fill(layer, i);
    byId("others").textContent = others;
    this.#box.classList.toggle("pinned", at.tapped);
    this.#box.hidden = false;
    this.#place(at);
    this.#box.scrollTop = 0;
    byId("more").hidden = this.#box.scrollHeight <= this.#box.clientHeight;
    this.map.mark(layer.shapes, i);
  }

  /** Takes what is nearest. Each tap goes on to the next that shares its spot. */
  #point(at) {
    const pinned = this.#shown?.isPinned && this.#shown;
    if (pinned && !at?.tapped) return;
    const hits = (at ? this.layers : []).map((layer) => ({ layer, ...layer.shapes.hits(this.map, at) }));
    const least = Math.min(...hits.map((hit) => hit.pixels));
    const here = hits.flatMap(({ layer, found, pixels }) => (pixels === least ? found.map((i) => ({ layer, i })) : []));
    if (!here.length) return this.hide();
    const turn = (here.findIndex(({ layer, i }) => layer === pinned?.layer && i === pinned.i) + 1) % here.length;
    const others = `${turn + 1} of ${here.length} here. Click or tap again for the next.`;
    this.show(here[turn].layer, here[turn].i, at, here.length > 1 ? others : "");
  }

  /** The result that colours the map comes first. */
  #fill({ columns, names, key: text }, i) {
    const chosen = this.chosen();
    const hasAnswer = columns.includes(chosen);
    const isBare = !columns.length; // Then its key says what it is.
    const answer = hasAnswer ? [element("b", valueText(chosen, i)), " ", chosen.label] : [];
    const isNews = ({ cells, question }) => (cells[i] ?? "") !== "" && (question || cellText(cells[i]) !== names?.[i]);
    const rest = columns.filter((each) => each !== chosen && isNews(each));
    byId("name").textContent = isBare ? text[0].toUpperCase() + text.slice(1) : (names?.[i] ?? "");
    byId("answer").replaceChildren(...answer);
    byId("asked").textContent = hasAnswer || isBare ? (chosen?.question ?? "") : "";
    byId("values").replaceChildren(...rest.map((each) => tableRow(each.label, valueText(each, i))));
  }

  /** Beside the spot if there is room, and else above or below it. It never covers the spot. */
  #place({ left, top }) {
    const [box, { width, height }] = [this.#box, this.map.view];
    const isBeside = Math.max(left, width - left) >= box.offsetWidth + GAP;
    box.style.maxHeight = `${Math.min(isBeside ? height : Math.max(top, height - top) - GAP, MOST_HEIGHT)}px`;
    const start = (at, size, room) =>
      clamp(at + GAP + size <= room + 1 ? at + GAP : at - GAP - size, 0, Math.max(room - size, 0));
    const [x, y] = [start(left, box.offsetWidth, width), start(top, box.offsetHeight, height)];
    box.style.transform = `translate(${x}px, ${y}px)`;
  }
}

// The card that tells of what the user has picked: a spot, or a facility.

import { byId, cellText, element } from "./margins.js";
import { counted, lengthText, measureText, setText } from "./panel.js";
import { map, marks } from "./scene.js";

const GAP = 24;

/** `spot` is `{lat, lon}`, `facility` a name, and `street` the one that lies nearest to the spot. */
export const picked = Object.assign(new EventTarget(), { spot: null, facility: null, street: null });

let isInSight = false;

export function pick({ spot = null, facility = null } = {}) {
  if (byId("card").contains(document.activeElement)) byId("map").focus();
  Object.assign(picked, { spot, facility, street: null });
  Object.assign(marks, { spot: null, listed: [], street: null });
  byId("adding").hidden = byId("close").disabled = true;
  isInSight = false;
  if (!spot) byId("card").hidden = true;
  map.refresh();
  picked.dispatchEvent(new Event("change"));
}

export const ranking = () => ({ k: byId("k").value, order: byId("order").value });

export function showSpot({ point, value, count, facilities }) {
  open("spot", measureText("here"));
  setText("value", brief(value, 6));
  setText("count", count ? `from ${counted(count, "facility", "facilities")}` : "nothing reaches");
  byId("ranking").hidden = !count;
  // The rows are kept, so that a click or the focus outlasts an update.
  const list = byId("top");
  while (list.children.length > facilities.length) list.lastChild.remove();
  while (list.children.length < facilities.length) list.append(emptyRow());
  facilities.forEach(({ name, distance, value }, i) => {
    const button = list.children[i].firstChild;
    button.value = button.title = name;
    [name, lengthText(distance), brief(value, 4)].forEach((text, j) => {
      button.children[j].textContent = text;
    });
  });
  Object.assign(marks, { spot: point, listed: facilities.map((each) => each.point) });
  uncover(point);
  map.refresh();
}

export function showStreet(street) {
  picked.street = street;
  marks.street = street?.line;
  byId("close").disabled = !street;
  map.refresh();
}

export function showFacility({ name, weight, radius, category, entrances, point }) {
  open("facility", name);
  const details = { Weight: cellText(weight), Radius: lengthText(radius), Category: category ?? "none" };
  if (entrances) details.Entrances = String(entrances);
  const rows = Object.entries(details).map(([label, text]) => {
    const row = element("tr");
    row.append(element("th", label), element("td", text));
    return row;
  });
  byId("details").replaceChildren(...rows);
  uncover(point);
}

/** Moves what has just been picked out from under the card. */
function uncover(point) {
  if (isInSight || !point) return;
  isInSight = true;
  const { offsetLeft: x, offsetTop: y, offsetWidth: width, offsetHeight: height } = byId("card");
  const [left, top] = [map.view.left(point[0]), map.view.top(point[1])];
  if (left < x || left > x + width + GAP || top < y - GAP || top > y + height + GAP) return;
  if (y > GAP) map.panBy(0, y / 2 - top);
  else map.panBy(x + width + 4 * GAP - left, 0);
}

function open(part, heading) {
  for (const id of ["spot", "facility"]) byId(id).hidden = id !== part;
  setText("heading", heading);
  byId("heading").classList.toggle("name", part === "facility");
  byId("card").hidden = false;
}

function brief(value, digits) {
  const isLong = value !== null && Math.abs(value) < 10 ** digits;
  return cellText(isLong ? Number(value.toPrecision(digits)) : value);
}

function emptyRow() {
  const [row, button] = [element("li"), element("button")];
  button.append(element("span"), element("span"), element("span"));
  button.addEventListener("click", () => pick({ facility: button.value }));
  row.append(button);
  return row;
}

byId("dismiss").addEventListener("click", () => pick());

// The card that tells of what the user has picked: a spot, or a facility.

import { byId, cellText, element } from "./margins.js";
import { lengthText, measureText } from "./panel.js";
import { map, marks, shown } from "./scene.js";
import { counted, holding, setList, setText } from "./text.js";

const GAP = 24;
const FOLLOWED_SHARE = 0.2; // Each pan costs the server a new sheet, so a facility may stray this far.

/** `spot` is `{lat, lon}`, `facility` a name, and `section` the street that the spot snaps to. */
export const picked = Object.assign(new EventTarget(), {
  spot: null,
  facility: null,
  section: null,
  isFollowed: false,
});

let needsSight = false;

/** Unless it `isInSight`, the map then moves to show it. */
export function pick({ spot = null, facility = null, isInSight = false } = {}) {
  if (byId("card").contains(document.activeElement)) byId("map").focus();
  // The card is about the former pick until the answer comes, so its buttons must not act.
  byId("spot").inert = true;
  if (!spot) byId("card").hidden = true;
  Object.assign(picked, { spot, facility, section: null });
  Object.assign(marks, { spot: null, listed: [], section: [] });
  needsSight = !isInSight;
  showAdding(false);
  setFollowing(false);
  map.refresh();
  picked.dispatchEvent(new Event("change"));
}

export const ranking = () => ({ k: byId("k").value, order: byId("order").value });

const spotHeading = () => (byId("adding").hidden ? measureText("here") : "Add a facility");
const coordinatesText = ({ lat, lon }) => `${lat.toFixed(6)}, ${lon.toFixed(6)}`;

export function showSpot({ point, value, count, facilities, section, before }) {
  open("spot", spotHeading());
  setText("value", brief(value, 6));
  setText("count", count ? `from ${counted(count, "facility", "facilities")}` : "nothing reaches");
  setText("before", before ? changeText(before, [value, count]) : "");
  setText("street", section ? `${section.name}${section.closed ? " (closed)" : ""}` : "");
  setText("coordinates", coordinatesText(picked.spot));
  setText("close", section?.closed ? "Reopen the street" : "Close the street");
  byId("close").disabled = !section;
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
  picked.section = section;
  Object.assign(marks, { spot: point, listed: facilities.map((each) => each.point), section: section?.lines ?? [] });
  keepInSight(point);
  map.refresh();
}

export function showFacility({ name, weight, radius, category, entrances, ttl, fields, lat, lon, point }) {
  open("facility", name);
  const details = [
    ["Weight", cellText(weight)],
    ["Radius", lengthText(radius)],
    ["Category", category ?? "none"],
    entrances && ["Entrances", String(entrances)],
    ttl !== null && ["Time to live", `${cellText(ttl)} s`],
    lat !== null && ["Coordinates", coordinatesText({ lat, lon })],
  ];
  const row = ([label, text]) => holding("tr", element("th", label), element("td", text));
  setList("fields", fields, row);
  setList("details", details.filter(Boolean), row);
  keepInSight(point);
}

/** The form takes the place of the list, so that it fits the card on any screen. */
export function showAdding(isShown) {
  const hadFocus = byId("adding").contains(document.activeElement);
  byId("adding").hidden = !isShown;
  if (picked.spot) setText("heading", spotHeading());
  if (hadFocus && !isShown) byId("add").focus();
}

export function setFollowing(isFollowed) {
  picked.isFollowed = isFollowed;
  byId("follow").setAttribute("aria-pressed", isFollowed);
}

/** Brings what has just been picked, or is followed, to the part of the map that the card leaves. */
function keepInSight(point) {
  if (!point || marks.carried || !(needsSight || picked.isFollowed)) return;
  needsSight = false;
  const { offsetLeft: x, offsetTop: y, offsetWidth, offsetHeight } = byId("card");
  const { width, height } = map.view;
  const [left, top] = [map.view.left(point[0]), map.view.top(point[1])];
  const [start, bottom] = offsetWidth > 0.8 * width ? [0, y] : [x + offsetWidth, height];
  const [right, down] = [(start + width) / 2 - left, bottom / 2 - top];
  const isCovered = left < x + offsetWidth + GAP && top > y - GAP && top < y + offsetHeight + GAP;
  const isOutside = left < 0 || left > width || top < 0 || top > height;
  const hasStrayed = Math.max(Math.abs(right) / (width - start), Math.abs(down) / bottom) > FOLLOWED_SHARE;
  if (isCovered || isOutside || (picked.isFollowed && hasStrayed)) map.panBy(right, down);
}

function open(part, heading) {
  for (const id of ["spot", "facility"]) byId(id).hidden = id !== part;
  setText("heading", heading);
  byId("heading").classList.toggle("name", part === "facility");
  byId("card").hidden = byId("spot").inert = false;
}

/** Each is a value and a count of facilities. As on the map, it counts as 0 if nothing reaches. */
function changeText(...answers) {
  const [before, now] = answers.map(([value, count]) => (count ? value : 0));
  if (Math.abs(now - before) <= 1e-12 * Math.abs(before)) return "The same as before";
  return `${brief(before, 6)} before, ${now > before ? "up" : "down"} ${brief(Math.abs(now - before), 6)}`;
}

function brief(value, digits) {
  const isLong = value !== null && Math.abs(value) < 10 ** digits;
  return cellText(isLong ? Number(value.toPrecision(digits)) : value);
}

function emptyRow() {
  const button = holding("button", element("span"), element("span"), element("span"));
  button.addEventListener("click", () => pick({ facility: button.value }));
  return holding("li", button);
}

byId("dismiss").addEventListener("click", () => pick());
byId("follow").addEventListener("click", () => {
  setFollowing(!picked.isFollowed);
  keepInSight(shown.frame.chosen?.point);
});
byId("fit").addEventListener("click", () => setFollowing(false));
map.addEventListener("pan", () => setFollowing(false));

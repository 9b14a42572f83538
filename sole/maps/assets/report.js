// What stands beside the map: the summary, the highest and lowest rows, the search, and what was
// left out. `go(layer, i)` shows a shape on the map.

const RANKED = 5;
const MOST_MATCHES = 8;

function rowButton(layer, i, value, go) {
  const [item, button] = [element("li"), element("button")];
  button.type = "button";
  button.append(element("bdi", layer.names[i]), element("span", value));
  button.addEventListener("click", () => go(layer, i));
  item.append(button);
  return item;
}

function showSummary(layer, column, go) {
  const { cells, facts } = column;
  byId("overview").hidden = !facts.length;
  byId("facts").replaceChildren(...facts.map((fact) => tableRow(...fact)));

  const rows = facts.length ? [...cells.keys()].filter((i) => typeof cells[i] === "number") : [];
  for (const [id, sign] of [["highest", -1], ["lowest", 1]]) {
    const ranked = rows.toSorted((a, b) => sign * (cells[a] - cells[b]));
    const listed = ranked.slice(0, Math.min(RANKED, Math.ceil(rows.length / 2)));
    const tied = ranked.slice(listed.length).filter((i) => cells[i] === cells[listed.at(-1)]);
    byId(id).parentElement.hidden = rows.length < 2;
    byId(id).replaceChildren(...listed.map((i) => rowButton(layer, i, valueText(column, i), go)));
    byId(id).nextElementSibling.textContent = tied.length
      ? `and ${tied.length.toLocaleString("en")} more with ${valueText(column, tied[0])}`
      : "";
  }
}

function showOmissions(omissions) {
  byId("omissions").hidden = !omissions.length;
  for (const { sentence, cases, count } of omissions) {
    const [details, list] = [element("details"), element("ul")];
    list.append(...cases.map(([name, cause]) => element("li", `${name}: ${cause}`)));
    if (count > cases.length) list.append(element("li", `and ${(count - cases.length).toLocaleString("en")} more`));
    details.append(element("summary", sentence), list);
    details.open = count <= RANKED;
    byId("omissions").append(count ? details : element("p", sentence));
  }
}

/** Looks in names and in other text, whatever the case and the accents. */
function attachSearch(layers, omissions, chosen, go) {
  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const valueOf = (layer, i) => (layer.columns.includes(chosen()) ? valueText(chosen(), i) : layer.key.split(",")[0]);
  const entriesOf = (layer) => {
    const details = layer.columns.filter((each) => !each.question);
    return layer.names.map((name, i) => ({
      name: folded(name),
      rest: folded(details.map((each) => each.cells[i]).join("\n")),
      item: () => rowButton(layer, i, valueOf(layer, i), go),
    }));
  };
  const leftOut = ([name, cause]) => ({ name: folded(name), rest: "", item: () => element("p", `${name}: ${cause}`) });
  let entries = null;

  byId("search").hidden = !layers.some((layer) => layer.names.length > 1);
  byId("sought").addEventListener("input", () => {
    entries ??= [...layers.flatMap(entriesOf), ...omissions.flatMap((each) => each.cases.map(leftOut))];
    const sought = folded(byId("sought").value.trim());
    const rank = ({ name }) => (name === sought ? 0 : name.includes(sought) ? 1 : 2);
    const found = sought ? entries.filter(({ name, rest }) => name.includes(sought) || rest.includes(sought)) : [];
    const listed = found.sort((a, b) => rank(a) - rank(b)).slice(0, MOST_MATCHES);
    const more = found.length > listed.length ? `and ${(found.length - listed.length).toLocaleString("en")} more` : "";
    byId("matches").replaceChildren(...listed.map((each) => each.item()));
    byId("unmatched").textContent = sought && !found.length ? "Nothing has that name." : more;
  });
  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    byId("matches").querySelector("button")?.click();
  });
}

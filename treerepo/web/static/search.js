import { PAGE_ROWS, bringIntoView, button, byId, call, change, counted, element, figure, go, pager, pointsIn, reporting, save, show, table } from "./common.js";

const EXTENSIONS = { newick: "nwk", nexus: "nex", csv: "csv" };
const tenths = value => value === null ? "" : value.toFixed(1);
const aFew = names => names.length > 8 ? `${names.slice(0, 8).join(", ")} and ${names.length - 8} more` : names.join(", ");
const shortCitation = hit => hit.citation?.match(/^.*?\((\d{4}|n\.d\.)\)/)?.[0] ?? hit.citation ?? hit.study ?? "";
let shownList = null;
let wasPicked = false;

async function submit(file) {
  const column = byId("column").value.trim();
  const names = await (await call("list", column ? { column } : {}, file)).json();
  shownList = null;
  byId("column").value = ""; // the box will hold just that column
  go("search", {
    names: names.join("\n"),
    overlap: byId("overlap").value,
    balance: byId("balance").value,
    one: byId("one-per-taxon").checked ? 1 : "",
  });
}

byId("search-form").onsubmit = reporting(() => submit(new Blob([byId("list").value])));
byId("upload").onchange = reporting(event => event.target.files.length && submit(event.target.files[0]));
let sliding;
byId("balance").oninput = event => {
  clearTimeout(sliding);
  sliding = setTimeout(() => change({ balance: event.target.value, offset: "", cluster: "" }, { replace: true }), 80);
};

function showNames(matches) {
  const accept = (match, suggestion) => () => {
    const meant = match.status === "ambiguous" ? suggestion.replace(/^(\d+): .*/s, "$1") : suggestion;
    change({ names: matches.map(other => other === match ? meant : other.name).join("\n"), offset: "" });
  };
  const outcome = match => [
    aFew(match.taxa),
    ...match.suggestions.map(suggestion => button(`Use ${suggestion}`, accept(match, suggestion))),
    element("span", { className: "faint" }, ` ${match.note}`),
  ];
  const columns = [
    ["Name", match => match.name],
    ["Status", match => element("span", { className: `status ${match.status}` }, match.status)],
    ["Taxa", outcome],
  ];
  const plain = matches.filter(match => match.status === "matched");
  const unusual = matches.filter(match => match.status !== "matched");
  show("names",
    element("h2", {}, `${matches.filter(match => match.taxa.length).length} of ${counted(matches.length, "name")} found`),
    unusual.length && table(columns, unusual),
    plain.length && element("details", {}, element("summary", {}, `${plain.length} matched as written`), table(columns, plain)));
}

const download = (text, search, format, name, rank) => button(text, async () =>
  save(`${name}.${EXTENSIONS[format]}`, await (await call("download", {}, { ...search, format, rank })).blob()));

async function showHit(hit, search) {
  const svg = await (await call("figure", {}, { newick: hit.newick, rooted: hit.rooted, width: pointsIn("hit") })).text();
  const made = hit.n_trees === 1 ? "One tree" : `The consensus of ${counted(hit.n_trees, "tree")}`;
  show("hit",
    element("h2", {}, `${hit.rank}. ${hit.cluster}`),
    (hit.citation || hit.study || hit.doi) && element("p", {}, hit.citation ?? "", hit.study ? ` Study ${hit.study}. ` : " ",
      hit.doi && element("a", { href: `https://doi.org/${hit.doi.split("/").map(encodeURIComponent).join("/")}` }, `doi:${hit.doi}`)),
    element("p", { className: "faint" }, `${made}, pruned to ${counted(hit.overlap_taxa, "taxon", "taxa")}. A number on a branch is its support in percent. `,
      element("a", { href: `#clusters?${new URLSearchParams({ name: hit.cluster })}` }, "Where it came from")),
    hit.missing_taxa?.length && element("p", { className: "faint" }, `It lacks ${aFew(hit.missing_taxa)}.`),
    hit.dropped_taxa.length && element("p", {}, `Left out, because their copies disagree: ${hit.dropped_taxa.join(", ")}.`),
    element("div", { className: "row" }, "Download",
      download("Newick", search, "newick", hit.cluster, hit.rank),
      download("NEXUS", search, "nexus", hit.cluster, hit.rank),
      button("SVG", () => save(`${hit.cluster}.svg`, svg))),
    figure(svg));
  if (wasPicked) bringIntoView("hit");
  wasPicked = false;
}

export async function showSearch({ names = "", overlap = 3, balance = 0.5, one = "", offset = 0, cluster }) {
  if (shownList !== names) byId("list").value = shownList = names;
  byId("overlap").value = overlap;
  byId("one-per-taxon").checked = Boolean(one);
  if (document.activeElement !== byId("balance")) byId("balance").value = balance;
  if (!names) {
    for (const id of ["names", "ranking", "hit"]) byId(id).hidden = true;
    return;
  }
  const search = { names: names.split("\n"), min_overlap: +overlap, alpha: balance / (1 - balance), one_per_taxon: Boolean(one) };
  const answer = await (await call("query", {}, { ...search, offset: +offset, limit: PAGE_ROWS })).json();
  const chosen = answer.hits.find(hit => hit.cluster === cluster) ?? answer.hits[0];
  const pick = hit => () => {
    wasPicked = true;
    change({ cluster: hit.cluster });
  };
  showNames(answer.names);
  byId("ranking").hidden = false;
  show("hit-count", counted(answer.total_hits, "hit"));
  if (!chosen) {
    show("hits", `No set of trees has ${overlap} of these taxa. Add names, or lower that number under Options.`);
    byId("hit").hidden = byId("all-downloads").hidden = true;
    return;
  }
  show("hits", table([
    ["#", hit => hit.rank, true],
    ["Cluster", hit => button(hit.cluster, pick(hit), "link")],
    ...answer.hits.some(shortCitation) ? [["Study", shortCitation]] : [],
    ["Score", hit => tenths(hit.score), true],
    ["Taxa", hit => hit.overlap_taxa, true],
    ["Support", hit => tenths(hit.mean_support), true],
  ], answer.hits, hit => hit === chosen), pager(+offset, answer.total_hits));
  show("all-downloads", "All hits",
    download("Newick", search, "newick", "hits"), download("NEXUS", search, "nexus", "hits"), download("Table", search, "csv", "hits"));
  await showHit(chosen, search);
}

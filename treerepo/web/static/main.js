import { showClusters, showOrthologs } from "./browse.js";
import { abandonRequests, button, byId, counted, element, place, reporting, show } from "./common.js";
import { searchFor, showSearch } from "./search.js";

const VIEWS = { search: showSearch, clusters: showClusters, orthologs: showOrthologs };

const showPlace = reporting(async () => {
  const [asked, settings] = place();
  const view = Object.hasOwn(VIEWS, asked) ? asked : "search";
  abandonRequests();
  for (const name in VIEWS) {
    byId(`${name}-view`).hidden = name !== view;
    document.querySelector(`nav a[href="#${name}"]`).ariaCurrent = name === view ? "page" : null;
  }
  const main = document.querySelector("main");
  main.ariaBusy = true;
  await VIEWS[view](settings).finally(() => main.ariaBusy = null);
});
addEventListener("popstate", showPlace);
showPlace();

const info = await (await fetch("api/info")).json();
document.title = byId("title").textContent = info.title ?? info.name;
byId("counts").textContent = `${counted(info.n_trees, "tree")} of ${counted(info.n_taxa, "taxon", "taxa")}`;
byId("terms").textContent = [info.licence && `Licence: ${info.licence}.`, info.citation && `Cite: ${info.citation}`].filter(Boolean).join(" ");

const { n_studies, first_year, last_year, examples } = await (await fetch("api/overview")).json();
const years = first_year === null ? "" : first_year === last_year ? ` of ${first_year}` : `, ${first_year} to ${last_year}`;
const sets = info.n_clusters < info.n_trees ? ` in ${counted(info.n_clusters, "set")}` : "";
show("holdings", `This repository holds ${counted(info.n_trees, "tree")}${sets}`, n_studies && ` from ${counted(n_studies, "study", "studies")}${years}`, ".");
show("examples", examples.length && element("h3", {}, "Try a list from these trees"), examples.map(names =>
  button([element("i", {}, names.slice(0, 3).join(", ")), ` and ${names.length - 3} more`], () => searchFor(names), "example")));
byId("years").hidden = first_year === null;
[byId("from").placeholder, byId("to").placeholder] = [first_year, last_year];

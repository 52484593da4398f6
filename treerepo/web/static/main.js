import { showClusters, showOrthologs } from "./browse.js";
import { abandonRequests, byId, counted, place, reporting } from "./common.js";
import { showSearch } from "./search.js";

const VIEWS = { search: showSearch, clusters: showClusters, orthologs: showOrthologs };

const showPlace = reporting(async () => {
  const [asked, settings] = place();
  const view = Object.hasOwn(VIEWS, asked) ? asked : "search";
  abandonRequests();
  for (const name in VIEWS) {
    byId(`${name}-view`).hidden = name !== view;
    document.querySelector(`nav a[href="#${name}"]`).ariaCurrent = name === view ? "page" : null;
  }
  await VIEWS[view](settings);
});
addEventListener("popstate", showPlace);
showPlace();

const info = await (await fetch("api/info")).json();
document.title = byId("title").textContent = info.title ?? info.name;
byId("counts").textContent = `${counted(info.n_trees, "tree")} of ${counted(info.n_taxa, "taxon", "taxa")}`;
byId("terms").textContent = [info.licence && `Licence: ${info.licence}.`, info.citation && `Cite: ${info.citation}`].filter(Boolean).join(" ");

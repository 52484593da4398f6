import { PAGE_ROWS, bringIntoView, button, byId, call, change, counted, element, go, pager, reporting, show, table } from "./common.js";
import { Viewer, cleared } from "./viewer.js";

const viewer = new Viewer("tree");
byId("cluster").append(viewer.element);
byId("clusters-form").onsubmit = reporting(() => go("clusters", { search: byId("cluster-text").value }));
byId("orthologs-form").onsubmit = reporting(() =>
  go("orthologs", { gene: byId("gene").value, paralogs: byId("paralogs").checked ? 1 : "" }));

async function showCluster(name) {
  const cluster = await (await call("cluster", { name })).json();
  const facts = [
    ["Trees", `${cluster.n_trees.toLocaleString("en")}, ${cluster.rooted ? "rooted" : "unrooted"}`],
    ["Leaves", `${cluster.n_sequences.toLocaleString("en")}, of ${counted(cluster.n_taxa, "taxon", "taxa")}`],
    ...cluster.files.flatMap(file => [
      ["File", `${file.file_name}: ${counted(file.n_trees, "tree")}${file.n_burnin ? `, ${file.n_burnin} of them burn-in` : ""}`],
      ["SHA-256", element("code", {}, file.sha256)],
    ]),
    ...Object.entries(cluster.settings).map(([option, value]) => ["Option", `${option}: ${value}`]),
    ...Object.entries(cluster.origin ?? {}).map(([fact, value]) => ["Merged from", `${fact}: ${value}`]),
  ];
  show("cluster-about", element("h2", {}, name),
    element("dl", {}, facts.flatMap(([term, value]) => [element("dt", {}, term), element("dd", {}, value)])),
    cluster.n_trees > 1 && element("p", { className: "faint" }, "Their majority consensus:"));
  viewer.element.hidden = false;
  await viewer.show({ cluster: name }, name).catch(error => {
    viewer.element.hidden = true;
    throw error;
  });
  bringIntoView("cluster");
}

export async function showClusters({ search = "", offset = 0, name }) {
  byId("cluster-text").value = search;
  const page = await (await call("clusters", { search, offset, limit: PAGE_ROWS })).json();
  show("clusters", element("h2", {}, counted(page.total, "cluster")), table([
    ["Cluster", row => button(row.cluster, () => change({ ...cleared("tree"), name: row.cluster }), "link")],
    ["Trees", row => row.n_trees.toLocaleString("en"), true],
    ["Taxa", row => row.n_taxa.toLocaleString("en"), true],
  ], page.rows, row => row.cluster === name), pager(+offset, page.total));
  byId("cluster").hidden = !name;
  if (name) await showCluster(name);
}

export async function showOrthologs({ gene = "", paralogs = "", offset = 0 }) {
  byId("gene").value = gene;
  byId("paralogs").checked = Boolean(paralogs);
  byId("pairs").hidden = true;
  if (!gene) return;
  const page = await (await call("orthologs", { gene, paralogs: Boolean(paralogs), offset, limit: PAGE_ROWS })).json();
  show("pairs", element("h2", {}, `${counted(page.total, paralogs ? "paralog" : "ortholog")} of ${gene}`), table([
    ["Gene", row => button(row.gene_b, () => change({ gene: row.gene_b, offset: "" }), "link")],
    ["Species", row => element("i", {}, row.species_b)],
    ["Relation", row => row.relation],
    ["Gene tree", row => element("a", { href: `#clusters?${new URLSearchParams({ name: row.cluster })}` }, row.cluster)],
  ], page.rows), pager(+offset, page.total));
}

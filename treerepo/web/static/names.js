// What became of each name of the list.
import { button, counted, element, show, table } from "./common.js";
import { aFew } from "./sources.js";

// `ask` searches for another list.
export function showNames(matches, ask) {
  const accept = (match, suggestion) => () => {
    const meant = match.status === "ambiguous" ? suggestion.replace(/^(\d+): .*/s, "$1") : suggestion;
    ask(matches.map(other => other === match ? meant : other.name));
  };
  const outcome = match => [
    match.taxa.length > 3 ? `${counted(match.n_labels, "label")}, such as ${match.examples[0]}` : aFew(match.taxa),
    ...match.suggestions.map(suggestion => button(`Use ${suggestion}`, accept(match, suggestion))),
    element("span", { className: "faint" }, ` ${match.note}`),
  ];
  const columns = [
    ["Name", match => [match.name, " ", match.status === "matched" ? null : element("span", { className: `status ${match.status}` }, match.status)]],
    ["In the trees", outcome],
  ];
  const plain = matches.filter(match => match.status === "matched");
  const unusual = matches.filter(match => match.status !== "matched");
  show("names",
    element("h2", {}, `${matches.filter(match => match.taxa.length).length} of ${counted(matches.length, "name")} found`),
    unusual.length && table(columns, unusual),
    plain.length && element("details", {}, element("summary", {}, `${plain.length} matched as written`), table(columns, plain)));
}

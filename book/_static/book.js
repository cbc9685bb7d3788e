// The theme's icons are all there from the start, so their script need not search each formula that MathJax adds.
if (window.FontAwesome) FontAwesome.config.observeMutations = false;

// A table that scrolls sideways must be reachable by keyboard. The theme sees to this only for code.
function markScrollingTables() {
  for (const box of document.querySelectorAll(".pst-scrollable-table-container")) {
    if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
    else box.removeAttribute("tabindex");
  }
}

// Docutils calls the bibliography a list, but gives its entries a role that is no list item.
function markCitations() {
  for (const entry of document.querySelectorAll(".citation-list > .citation")) entry.role = "listitem";
}

// A browser may break the line on either side of a formula, which would strand a bracket or a full stop.
function keepPunctuationWithFormulas() {
  for (const formula of document.querySelectorAll("span.math")) {
    const before = formula.previousSibling;
    const after = formula.nextSibling;
    const opening = before?.data?.match(/[(“]+$/);
    const closing = after?.data?.match(/^(?:th\b|’s\b|[-.,;:?!)”])+/);
    if (!opening && !closing) continue;
    const group = document.createElement("span");
    group.className = "unbroken";
    if (opening) before.deleteData(opening.index, opening[0].length);
    if (closing) after.deleteData(0, closing[0].length);
    formula.replaceWith(group);
    group.append(opening?.[0] ?? "", formula, closing?.[0] ?? "");
  }
}

window.addEventListener("DOMContentLoaded", keepPunctuationWithFormulas);
window.addEventListener("DOMContentLoaded", markCitations);
window.addEventListener("resize", markScrollingTables);
window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  markScrollingTables();
});

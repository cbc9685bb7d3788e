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

window.addEventListener("DOMContentLoaded", markCitations);
window.addEventListener("resize", markScrollingTables);
window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  markScrollingTables();
});

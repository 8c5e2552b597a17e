// A click on a column's title sorts the rows by it, and another click reverses them.
for (const title of document.querySelectorAll("thead th")) {
  title.onclick = () => {
    const body = title.closest("table").tBodies[0];
    const sign = title.ariaSort === "ascending" ? -1 : 1;
    const text = (row) => row.cells[title.cellIndex].textContent;
    const number = (row) => parseFloat(text(row).replaceAll(",", ""));
    const byNumber = (a, b) => (title.cellIndex > 0 && (isNaN(number(a)) - isNaN(number(b)) || number(a) - number(b))) || 0;
    const order = (a, b) => byNumber(a, b) || text(a).localeCompare(text(b), "en", { numeric: true });
    body.append(...[...body.rows].sort((a, b) => sign * order(a, b)));
    for (const other of title.parentNode.cells) other.ariaSort = null;
    title.ariaSort = sign > 0 ? "ascending" : "descending";
  };
}

// A click on a column's heading sorts by it. Empty cells go last either way.
for (const heading of document.querySelectorAll(".sortable th")) {
  heading.addEventListener("keydown", (event) => event.key === "Enter" && heading.click());
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const rows = [...body.rows].map((row) => [row.cells[heading.cellIndex].textContent, row]);
    rows.sort(([a], [b]) =>
      !a || !b ? !a - !b : sign * (isNaN(a - b) ? a.localeCompare(b, "en", { numeric: true }) : a - b)
    );
    body.append(...rows.map(([, row]) => row));
  });
}

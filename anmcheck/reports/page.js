document.querySelectorAll("th:has(button)").forEach(head => head.addEventListener("click", () => {
  const body = head.closest("table").tBodies[0], heads = [...head.parentNode.cells], column = head.cellIndex;
  const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  heads.forEach(other => other.removeAttribute("aria-sort"));
  head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  [...body.rows].sort((first, second) => {
    const a = first.cells[column], b = second.cells[column];
    if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;
    return sign * (a.dataset.value && b.dataset.value ? a.dataset.value - b.dataset.value
      : a.textContent.localeCompare(b.textContent, undefined, {numeric: true}));
  }).forEach(row => body.append(row));
}));
document.querySelector("input").addEventListener("input", event => {
  const wanted = event.target.value.toLowerCase();
  for (const row of document.querySelectorAll("tbody tr")) row.hidden = !row.textContent.toLowerCase().includes(wanted);
});
const dialog = document.querySelector("dialog");
document.querySelectorAll('a[href^="#plot-"]').forEach(link => link.addEventListener("click", event => {
  event.preventDefault();
  const plots = document.querySelector(link.getAttribute("href")).childNodes;
  dialog.lastElementChild.replaceChildren(...[...plots].map(part => part.cloneNode(true)));
  dialog.showModal();
}));
dialog.addEventListener("click", event => event.target === dialog && dialog.close());

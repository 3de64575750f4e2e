"use strict";

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const isText = heading.classList.contains("text");
  const keyed = [...body.rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    const text = cell.dataset.value ?? cell.textContent;
    return { row, key: isText ? text : parseFloat(text) };
  });
  // Missing figures go last, whichever way the column is sorted.
  keyed.sort((a, b) =>
    isText ? sign * a.key.localeCompare(b.key) : isNaN(a.key) - isNaN(b.key) || sign * (a.key - b.key) || 0,
  );
  body.append(...keyed.map((entry) => entry.row));
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

for (const heading of document.querySelectorAll(".sortable th")) {
  heading.tabIndex = 0;
  heading.addEventListener("click", () => sortBy(heading));
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(heading));
}

const folded = (text) => text.normalize("NFC").toLowerCase();

for (const filter of document.querySelectorAll("input[type=search]")) {
  filter.addEventListener("input", () => {
    for (const row of filter.closest("section").querySelector(".keywords").tBodies[0].rows) {
      row.hidden = !folded(`${row.cells[0].textContent} ${row.cells[1].textContent}`).includes(folded(filter.value));
    }
  });
}

const player = new Audio();
const release = () => document.querySelector(".clip[aria-pressed=true]")?.setAttribute("aria-pressed", "false");
player.addEventListener("ended", release);

for (const button of document.querySelectorAll(".clip")) {
  button.addEventListener("click", () => {
    const wasPlaying = button.getAttribute("aria-pressed") === "true";
    player.pause();
    release();
    if (wasPlaying) return;
    button.setAttribute("aria-pressed", "true");
    player.src = button.dataset.audio;
    player.play().catch(() => button.setAttribute("aria-pressed", "false"));
  });
}

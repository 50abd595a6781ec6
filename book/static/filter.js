// Filters the index of exercises. Without this script the form stays hidden and the list whole.
document.addEventListener("DOMContentLoaded", () => {
  const form = document.querySelector("form.talweg-filter");
  if (!form) return;
  const { chapter, difficulty, time, count } = form.elements;
  const sections = [...form.parentElement.querySelectorAll(":scope > section")];

  function minutes(duration) {
    const [, hours = 0, rest = 0] = duration.match(/^(?:(\d+)\sh\s?)?(\d+)?/);
    return 60 * hours + Number(rest);
  }

  function matches(row) {
    const [, chapters, stars, duration] = [...row.cells].map((cell) => cell.textContent.trim());
    return (
      (!chapter.value || chapters.split(", ").includes(chapter.value)) &&
      (!difficulty.value || stars === difficulty.value) &&
      (!time.value || minutes(duration) <= Number(time.value))
    );
  }

  function filter() {
    let total = 0;
    for (const section of sections) {
      const rows = [...section.querySelectorAll("tbody tr")];
      for (const row of rows) row.hidden = !matches(row);
      const shown = rows.filter((row) => !row.hidden).length;
      const entries = document.querySelectorAll(`.toc-entry:has(> a[href="#${section.id}"])`);
      for (const element of [section, ...entries]) element.hidden = !shown;
      total += shown;
    }
    count.value = total
      ? `${total} exercice${total > 1 ? "s" : ""}`
      : "Aucun exercice ne répond à ces critères.";
  }

  form.hidden = false;
  form.addEventListener("change", filter);
  // The fields take their values after a reset, and after a return to the page.
  form.addEventListener("reset", () => setTimeout(filter));
  window.addEventListener("pageshow", () => setTimeout(filter));
  filter();
});

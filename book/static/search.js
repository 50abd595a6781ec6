// Takes the accents off a query, as talweg.course.search does for the index.
document.addEventListener("DOMContentLoaded", () => {
  if (!window.Stemmer) return;
  const French = window.Stemmer;
  window.Stemmer = function () {
    const stemmer = new French();
    this.stemWord = (word) => {
      const bare = word.normalize("NFD").replace(/[\u0300-\u036f]/g, "");
      return stemmer.stemWord(bare.replaceAll("œ", "oe").replace(/ees?$/, "e"));
    };
  };
});

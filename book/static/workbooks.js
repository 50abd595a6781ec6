// A browser runs no kernel in a page that it reads from a file: say how to serve the site.
document.addEventListener("click", (event) => {
  const button = event.target.closest("a.talweg-open");
  if (!button || location.protocol !== "file:") return;
  event.preventDefault();
  if (button.parentElement.querySelector(".talweg-unserved")) return;
  button.insertAdjacentHTML(
    "afterend",
    '<span class="talweg-unserved" role="alert">Ce livre est ouvert comme un simple fichier, et le ' +
      "navigateur ne peut pas y exécuter Python. Lancez <code>python run.py book --serve</code> " +
      "(ou <code>talweg book --serve</code>), puis ouvrez l'adresse indiquée.</span>",
  );
});

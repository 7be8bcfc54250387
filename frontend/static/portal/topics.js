// Results by topic: addresses that name a stage by its anchor, filters, and long lists of choices.

// Links that people saved from release 0.1.0 have such an anchor. They lead on to the stage's page.
const stage = decodeURIComponent(location.hash.slice(1));
if (stage && !new URLSearchParams(location.search).has("stage")) {
  const owns = (link) => link.dataset.stages.split(" ").includes(stage);
  const link = [...document.querySelectorAll("a[data-stages]")].findLast(owns);
  if (link) {
    const address = new URL(link.href);
    address.searchParams.set("stage", stage);
    location.replace(address);
  }
}

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-submits]")) target.form.requestSubmit();
});

for (const list of document.querySelectorAll(".cluster-choice, .topics, .tabs")) {
  const chosen = list.querySelector("[aria-current]");
  if (chosen) list.scrollTo(chosen.offsetLeft - 60, chosen.offsetTop - 60);
}

// What every page may need: confirmations, copying, and the rows of generated forms.

function announceChange(element) {
  element.dispatchEvent(new Event("change", { bubbles: true }));
}

function addRow(rows) {
  const blank = rows.querySelector(":scope > template");
  const number = rows.dataset.next++;
  // The template is the server's own markup, in which only the row's number changes.
  blank.insertAdjacentHTML("beforebegin", blank.innerHTML.replaceAll(rows.dataset.blank, number));
  blank.previousElementSibling.querySelector("input:not([type=hidden]), select, textarea").focus();
}

function removeRow(row) {
  const rows = row.parentElement;
  row.remove();
  rows.querySelector(":scope > [data-add-row]").focus();
  announceChange(rows);
}

async function copy(button) {
  const text = button.previousElementSibling;
  getSelection().selectAllChildren(text);
  try {
    await navigator.clipboard.writeText(text.textContent);
    button.textContent = "Copied";
  } catch {
    button.textContent = "Press Ctrl+C";
  }
}

// A message may name something inside a setting, which then stands for it.
function reveal(hash) {
  let id = decodeURIComponent(hash.slice(1));
  while (id.includes(".") && !document.getElementById(id)) id = id.slice(0, id.lastIndexOf("."));
  const setting = id.startsWith("at-") && document.getElementById(id);
  if (!setting) return;
  let fold = setting.querySelector("details") ?? setting;
  while ((fold = fold?.closest("details"))) {
    fold.open = true;
    fold = fold.parentElement;
  }
  setting.scrollIntoView({ block: "start" });
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-add-row]")) addRow(target.parentElement);
  if (target.matches("[data-remove-row]")) removeRow(target.parentElement);
  if (target.matches("[data-copy]")) copy(target);
  if (target.matches("a[href^='#at-']")) reveal(target.hash);
});

document.addEventListener("submit", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

// In a long form of settings, Enter takes the value and does not start the run.
document.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches("[data-enter-stays] input")) {
    event.preventDefault();
    announceChange(event.target);
  }
});

document.addEventListener("change", async ({ target }) => {
  if (target.dataset.fills && target.files.length) {
    document.getElementById(target.dataset.fills).value = await target.files[0].text();
  }
});

// Parts that refresh themselves keep their place, and rest while nobody looks.
let scrolled = [];
document.addEventListener("htmx:beforeRequest", (event) => {
  if (document.hidden && event.detail.requestConfig.verb === "get") event.preventDefault();
});
document.addEventListener("htmx:beforeSwap", () => {
  scrolled = [...document.querySelectorAll(".scroll[id]")].map((box) => [box.id, box.scrollLeft]);
});
document.addEventListener("htmx:afterSwap", () => {
  for (const [id, left] of scrolled) document.getElementById(id)?.scrollTo({ left });
});

reveal(location.hash);

// A preview lags behind the typing, and a form in it must send what was typed last.
document.addEventListener("formdata", ({ target, formData }) => {
  for (const hidden of target.querySelectorAll("[data-copy-of]")) {
    formData.set(hidden.name, document.getElementById(hidden.dataset.copyOf).value);
  }
});

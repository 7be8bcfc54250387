// The questions of a new run. The server redraws a design after each change of its ticks.

const plan = document.getElementById("plan");
const form = plan.closest("form");

// An answer is drawn only if the form is still as it was sent. If not, another will follow.
let isEdited = false;
let isPressed = false;
let pending = false;
let places = [];

for (const type of ["input", "change"]) form.addEventListener(type, () => (isEdited = true));
form.addEventListener("click", ({ target }) => (isEdited ||= target.matches("[data-add-row]")));
plan.addEventListener("htmx:configRequest", () => (isEdited = pending = false));

// Replacing a control between the press and the release would swallow the click.
form.addEventListener("pointerdown", ({ target }) => (isPressed = Boolean(target.closest(".design"))));
for (const type of ["pointerup", "pointercancel"]) {
  document.addEventListener(type, () => {
    isPressed = false;
    if (pending) plan.dispatchEvent(new Event("change", { bubbles: true }));
  });
}

document.addEventListener("htmx:oobBeforeSwap", ({ detail }) => {
  pending ||= isPressed;
  detail.shouldSwap = !isEdited && !isPressed;
  const parts = detail.target.querySelectorAll("details[id], .choices, .counts");
  places = [...parts].map(({ id, open, scrollTop }) => ({ id, open, scrollTop }));
});

document.addEventListener("htmx:oobAfterSwap", () => {
  for (const { id, open, scrollTop } of places) {
    const part = document.getElementById(id);
    if (part) Object.assign(part, open === undefined ? { scrollTop } : { open });
  }
});

function fillPosition(path, name) {
  const place = [...document.getElementById("offers-regions").options].find((o) => o.value === name);
  place?.dataset.mni.split(" ").forEach((mm, axis) => {
    document.getElementById(`${path}.${axis}`).value = mm;
  });
}

form.addEventListener("change", ({ target }) => {
  const stage = target.dataset.region;
  if (stage && target.value) {
    document.getElementById(`${stage}.roi_name`).value = target.value;
    fillPosition(`${stage}.roi_mni`, target.value);
  } else if (stage) {
    document.getElementById(`position-${stage}`).open = true;
  } else if (target.list?.id === "offers-regions") {
    fillPosition(target.id.replace(/name$/, "mni"), target.value);
  } else if (/^[\w-]+\.roi_(name|mni)/.test(target.id)) {
    const menu = document.getElementById(`region-${target.id.split(".")[0]}`);
    if (menu) menu.value = "";
  }
});

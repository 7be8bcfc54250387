// The upload page: gathers what is dropped or chosen, and shows each file's progress.

import { Transfer, encodeMetadata } from "./tus.js";

const AT_ONCE = 3;
const element = (id) => document.getElementById(id);
const { endpoint, study, lab, csrf, next } = element("upload").dataset;
const known = JSON.parse(element("known").textContent);
const arrived = new Set(known.arrived);
// By metadata, the addresses of unfinished uploads.
const urls = new Map(Object.entries(known.unfinished).map(([key, id]) => [key, `${endpoint}/${id}`]));
const skipRules = known.skipped.map((rule) => new RegExp(rule));
// By metadata. A job's state is waiting, sending, done or failed.
const jobs = new Map();
const inState = (state) => [...jobs.values()].filter((job) => job.state === state);
const isBusy = () => inState("waiting").length + inState("sending").length > 0;

function formatSize(bytes) {
  const units = [["GB", 1e9], ["MB", 1e6], ["kB", 1e3]];
  const [unit, factor] = units.find(([, size]) => bytes >= size) ?? ["B", 1];
  return `${Number((bytes / factor).toPrecision(3))} ${unit}`;
}

async function* walk(entry) {
  if (entry.isFile) {
    yield { path: entry.fullPath.slice(1), file: await new Promise(entry.file.bind(entry)) };
    return;
  }
  const reader = entry.createReader();
  // A folder is read in batches, and an empty one is its end.
  for (let batch; (batch = await new Promise(reader.readEntries.bind(reader))).length; ) {
    for (const inner of batch) yield* walk(inner);
  }
}

// A BIDS dataset's own folder is no part of its paths, so that later additions fit beside it.
function withoutDatasetFolder(found) {
  const top = `${found[0]?.path.split("/")[0]}/`;
  const isDataset =
    found.every(({ path }) => path.startsWith(top)) &&
    found.some(({ path }) => /^[^/]+\/(dataset_description\.json$|sub-[^/]+\/)/.test(path));
  return isDataset ? found.map(({ path, file }) => ({ path: path.slice(top.length), file })) : found;
}

function add(found) {
  const isSkipped = (path) => skipRules.some((rule) => rule.test(path));
  const chosen = withoutDatasetFolder(found).filter(({ path }) => !isSkipped(path));
  for (const { path, file } of chosen.sort((a, b) => a.path.localeCompare(b.path))) {
    const stamp = `${file.size} ${file.lastModified}`;
    const metadata = encodeMetadata({ study, lab, filename: path, stamp });
    forgetFailed(path);
    if (!jobs.has(metadata)) jobs.set(metadata, makeJob(path, file, metadata));
  }
  element("transfer").hidden = false;
  element("unfinished")?.remove();
  if (jobs.size) advance();
  else element("total").textContent = "There are no files in that, or only ones that import skips.";
}

// A file that is chosen again takes the place of its failed try, and resumes it if unchanged.
function forgetFailed(path) {
  for (const [metadata, job] of jobs) {
    if (job.state !== "failed" || job.path !== path) continue;
    urls.set(metadata, job.transfer.url);
    job.row.remove();
    jobs.delete(metadata);
  }
}

function makeJob(path, file, metadata) {
  const row = element("row").content.firstElementChild.cloneNode(true);
  row.querySelector(".path").textContent = path;
  row.querySelector("progress").ariaLabel = path;
  element("rows").append(row);
  const job = { row, path, size: file.size };
  const onProgress = (note) => {
    show(job, "sending", note ?? `${formatSize(job.transfer.offset)} of ${formatSize(job.size)}`);
    showTotal();
  };
  const url = urls.get(metadata);
  job.transfer = new Transfer({ file, metadata, endpoint, csrf, url, onProgress });
  if (arrived.has(metadata)) show(job, "done", "already here");
  else show(job, "waiting", formatSize(file.size));
  return job;
}

function show(job, state, text) {
  job.state = job.row.className = state;
  job.sent = state === "done" ? job.size : job.transfer.offset;
  job.row.querySelector(".state").textContent = text;
  job.row.querySelector("progress").value = state === "done" ? 1 : job.sent / (job.size || 1);
}

function showTotal() {
  const sum = (key) => [...jobs.values()].reduce((total, job) => total + job[key], 0);
  const failed = inState("failed").length;
  element("total").textContent =
    `${inState("done").length} of ${jobs.size} files, ` +
    `${formatSize(sum("sent"))} of ${formatSize(sum("size"))}${failed ? `; ${failed} failed` : ""}`;
  element("overall").value = sum("sent") / (sum("size") || 1);
  element("after").hidden = isBusy() || !failed;
}

function advance() {
  for (const job of inState("waiting").slice(0, AT_ONCE - inState("sending").length)) {
    show(job, "sending", "starting");
    job.transfer
      .send()
      .then(() => show(job, "done", "done"))
      .catch((error) => {
        show(job, "failed", error.message);
        element("rows").prepend(job.row);
      })
      .then(advance);
  }
  showTotal();
  if (inState("done").length === jobs.size) location.assign(next);
}

function takeChosen(input) {
  add([...input.files].map((file) => ({ path: file.webkitRelativePath || file.name, file })));
  // Otherwise, choosing the same files again would be no change.
  input.value = "";
}

for (const input of document.querySelectorAll("#upload input[type=file]")) {
  input.addEventListener("change", () => takeChosen(input));
  // They may have been chosen while this script was on its way.
  if (input.files.length) takeChosen(input);
}

const zone = document.querySelector(".drop");
document.addEventListener("dragover", (event) => {
  event.preventDefault();
  zone.classList.add("over");
});
document.addEventListener("dragleave", () => zone.classList.remove("over"));
document.addEventListener("drop", async (event) => {
  event.preventDefault();
  zone.classList.remove("over");
  // The items are gone once this handler first waits.
  const items = [...event.dataTransfer.items].map((i) => [i.webkitGetAsEntry(), i.getAsFile()]);
  const found = [];
  for (const [entry, file] of items) {
    if (entry) for await (const inner of walk(entry)) found.push(inner);
    else if (file) found.push({ path: file.name, file });
  }
  add(found);
});

element("again").addEventListener("click", () => {
  for (const job of inState("failed")) show(job, "waiting", formatSize(job.size));
  advance();
});
addEventListener("beforeunload", (event) => isBusy() && event.preventDefault());

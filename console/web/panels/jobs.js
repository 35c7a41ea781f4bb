// Transport jobs: submit, upload, list and cancel.
import { path, read, write } from "../api.js";
import { button, byId, chooseFile, pill, toast } from "../dom.js";
import { sentence } from "../words.js";
import { vehicleColumn } from "./fleet_tables.js";
import { table } from "./table.js";

const ENDINGS = { done: "good", failed: "stopped", cancelled: "silent" };
const ROWS = 200;
const REFUSALS_SHOWN = 3;

async function upload(file) {
  const answer = await write("POST", "jobs/upload", file);
  if (!answer) return;
  const refusals = Object.entries(answer.refused).map(([id, reason]) => `${id}: ${reason}.`);
  if (answer.accepted.length) toast(`Accepted: ${answer.accepted.length}`);
  if (refusals.length) toast(`Refused: ${refusals.length}. ${refusals.slice(0, REFUSALS_SHOWN).join(" ")}`, true);
}

export function jobsTab(panel) {
  const columns = [
    { title: "Job", value: (job) => job.id },
    { title: "State", value: (job) => job.state, show: (state) => pill(sentence(state), ENDINGS[state] ?? "driving") },
    { title: "Pick at", value: (job) => job.pick },
    { title: "Drop at", value: (job) => job.drop },
    vehicleColumn((job) => job.assigned_to),
    { title: "Remark", value: (job) => (job.stalled ? "Its vehicle may have the load, and is silent" : job.reason), wide: true },
    {
      title: "Actions",
      value: (job) => [job.id, job.state in ENDINGS],
      show: ([id, ended]) => (ended ? "" : button("Cancel", () => write("POST", path`jobs/${id}/cancel`))),
    },
  ];
  const fill = table(panel, columns, { keyOf: (job) => job.id, empty: "No job has been submitted." });
  byId("job-form").onsubmit = async (event) => {
    event.preventDefault();
    const job = await write("POST", "jobs", Object.fromEntries(new FormData(event.target)));
    if (job) toast(`Accepted as ${job.id}`);
  };
  byId("job-upload").onclick = () => chooseFile(upload);
  const unfinishedFirst = (a, b) => (a.state in ENDINGS) - (b.state in ENDINGS);
  return () =>
    read("jobs").then(
      (jobs) => fill(jobs.sort(unfinishedFirst).slice(0, ROWS)),
      (error) => fill([], `The jobs cannot be listed: ${error.message}.`),
    );
}

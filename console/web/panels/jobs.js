// Transport jobs: submit, upload, list and cancel.
import { path, read, write } from "../api.js";
import { button, byId, chooseFile, pill, toast } from "../dom.js";
import { sentence } from "../words.js";
import { vehicleColumn } from "./fleet_tables.js";
import { table } from "./table.js";

const ENDINGS = { done: "good", failed: "stopped", cancelled: "silent" };

async function submit(address, content) {
  const jobs = await write("POST", address, content);
  if (jobs) toast(jobs.length > 1 ? `${jobs.length} jobs accepted` : "Job accepted");
}

export function jobsTab(panel) {
  const columns = [
    { title: "Job", value: (job) => job.id },
    { title: "State", value: (job) => job.state, show: (state) => pill(sentence(state), ENDINGS[state] ?? "driving") },
    { title: "Pick at", value: (job) => job.pick },
    { title: "Drop at", value: (job) => job.drop },
    vehicleColumn((job) => job.vehicle),
    { title: "Remark", value: (job) => job.reason, wide: true },
    {
      title: "Actions",
      value: (job) => [job.id, job.state in ENDINGS],
      show: ([id, ended]) => (ended ? "" : button("Cancel", () => write("POST", path`jobs/${id}/cancel`))),
    },
  ];
  const fill = table(panel, columns, { keyOf: (job) => job.id, empty: "No job has been submitted." });
  byId("job-form").onsubmit = (event) => {
    event.preventDefault();
    submit("jobs", Object.fromEntries(new FormData(event.target)));
  };
  byId("job-upload").onclick = () => chooseFile((file) => submit("jobs/upload", file));
  return async () => fill(await read("jobs"));
}

// The tab of KMA's records.

import { ask, onFiles, showResult, upload, words } from "./ask.js";

export async function showRecords() {
  const answer = await ask("records", {}, { quiet: true });
  if (answer) showResult("records", answer);
}

// `onAdded` is called once the records have changed, and with them every figure.
export function startRecords(onAdded) {
  async function add(files) {
    const keys = [];
    for (const file of files) keys.push(await upload(file));
    if (!keys.length || !keys.every(Boolean)) return;
    const answer = await ask("update", { files: keys.join(";") }, { body: "", job: words.update, own: true });
    if (!answer) return;
    showResult("records", answer);
    onAdded();
  }
  onFiles("#records", add);
}

// The tab that checks a plant. Typed months become a file, and take the same road as a dropped one.

import { $, all, ask, fields, onFiles, onSubmit, showResult, tell, upload, words } from "./ask.js";
import { place, remember, remembered, settings } from "./state.js";

export const meterValues = () => ({ ...fields("#meter"), ...place(), file: remembered("meter") });

export async function checkPlant() {
  $("#check .result").replaceChildren();
  $("#no-place").hidden = Boolean(place());
  if (!place() || !remembered("meter")) return;
  const answer = await ask("check", { ...settings(), ...meterValues() }, { body: "", job: words.check, own: true });
  if (!answer) return;
  showResult("check", answer);
  $("#check .result").scrollIntoView({ block: "nearest" });
}

async function take([file]) {
  if (!file) return;
  remember({ meter: await upload(file) });
  $("#meter-name").textContent = file.name;
  checkPlant();
}

// The twelve months from the first, as 2023-07.
function months() {
  const [year, month] = ["year", "month"].map((name) => Number($(`#bills [name=${name}]`).value));
  const valid = Number.isInteger(year) && year > 1900 && year < 2200;
  return all("#bills .kwh").map((_, at) => (valid ? new Date(Date.UTC(year, month - 1 + at)).toISOString().slice(0, 7) : "–"));
}

function labelMonths() {
  months().forEach((month, at) => (all("#bills .month")[at].textContent = month));
}

function takeBills() {
  const rows = all("#bills .kwh").map((input, at) => [months()[at], input.value.trim()]).filter(([, kwh]) => kwh);
  if (!rows.length || rows[0][0] === "–") return tell(words.noBills, [], true);
  const lines = rows.map(([month, kwh]) => `${month},"${kwh.replaceAll('"', "")}"`);
  take([new File([["time,kwh", ...lines].join("\n")], `${words.bills}.csv`)]);
}

onFiles("#check", take);
onSubmit("#meter", () => {});
onSubmit("#bills", takeBills);
$("#meter").addEventListener("change", checkPlant);
$("#bills").addEventListener("input", () => {
  labelMonths();
  remember({ meter: undefined });
  $("#check .result").replaceChildren();
});
labelMonths();

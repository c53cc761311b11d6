// The tab that checks a plant. Typed months become a file, and take the same road as a dropped one.

import { $, abandon, all, ask, fields, offerAgain, onFiles, onSubmit, showResult, tellError, upload, words } from "./ask.js";
import { place, remember, remembered, settings } from "./state.js";

const KWH = /^(\d+|\d{1,3}(,\d{3})+)(\.\d+)?$/;
const hint = $("#meter-name").textContent;

export const meterValues = () => ({ ...fields("#meter"), ...place(), file: remembered("meter") });

export async function checkPlant() {
  abandon("check");
  $("#meter-name").textContent = (remembered("meter") && remembered("meter_name")) || hint;
  $("#check .result").replaceChildren();
  $("#no-place").hidden = Boolean(place());
  if (!place() || !remembered("meter")) return;
  const onError = () => offerAgain("check", checkPlant);
  const answer = await ask("check", { ...settings(), ...meterValues() }, { body: "", job: words.check, own: true, onError });
  if (!answer) return;
  showResult("check", answer);
  $("#check .result").scrollIntoView({ block: "nearest" });
}

async function take([file]) {
  if (!file) return;
  remember({ meter: await upload(file), meter_name: file.name });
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
  const typed = (input) => input.value.normalize("NFKC").replace(/kwh/i, "").trim();
  const rows = all("#bills .kwh").map((input, at) => ({ field: input.name, month: months()[at], kwh: typed(input) })).filter(({ kwh }) => kwh);
  if (months()[0] === "–") return tellError({ field: "year", detail: words.noBills });
  const wrong = rows.length ? rows.find(({ kwh }) => !KWH.test(kwh)) : { field: "kwh1" };
  if (wrong) return tellError({ field: wrong.field, detail: words.noKwh });
  const lines = rows.map(({ month, kwh }) => `${month},${kwh.replaceAll(",", "")}`);
  take([new File([["time,kwh", ...lines].join("\n")], `${words.bills}.csv`)]);
}

onFiles("#check", take);
onSubmit("#meter", () => {});
onSubmit("#bills", takeBills);
$("#meter").addEventListener("change", checkPlant);
$("#bills").addEventListener("input", () => {
  labelMonths();
  remember({ meter: undefined, meter_name: undefined });
  checkPlant();
});
labelMonths();

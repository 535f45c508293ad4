// Each has a label, a hint and, if it is a number, its step.
const SETTINGS = {
  comfort_c: ["Comfort", "°C at all times", 1],
  reserve_pct: ["Reserve", "% for unexpected use", 25],
  hot_by: ["Ready by", "A temperature in °C, by a time"],
  ready_by: ["Ready by", "When the water must be hot"],
  usual_target_kwh: ["Charge", "kWh for each trip", 1],
  usual_target_pct: ["Charge", "% at departure", 5],
  usual_departure: ["Departures", "When the car usually leaves"],
  min_pct: ["Keep charged", "% that is never used", 5],
};
const DAYS = ["daily", "weekdays", "weekend", "mon", "tue", "wed", "thu", "fri", "sat", "sun"];

const button = (text, label, onclick) =>
  tag("button", { type: "button", "aria-label": label, onclick }, text);
const numberInput = ({ low, high }, label, value) => tag("input", {
  type: "number", min: low, max: high, step: "any", required: "", "aria-label": label, value,
});

// An editor is the nodes beside its label, those below it, and a function that reads its value.
function numberEditor(setting, value, touch) {
  const [label, , step] = SETTINGS[setting.key];
  const input = numberInput(setting, label, value);
  const nudge = (by) => () => {
    input.value = Math.max(setting.low, Math.min(setting.high, +(+input.value + by).toFixed(3)));
    touch();
  };
  const less = button("−", label + ": less", nudge(-step));
  const more = button("+", label + ": more", nudge(step));
  return [tag("div", { class: "stepper" }, less, input, more), "", () => +input.value];
}

function timesEditor(setting, value, touch) {
  const hasDegrees = setting.key == "hot_by", hasDays = setting.key != "ready_by";
  const list = tag("div");
  const add = button("Add", "Add a time", () => (addRow({}), touch()));
  const count = () => (add.disabled = list.children.length >= setting.room / (hasDegrees ? 3 : 2));
  function addRow({ days = "daily", time = "07:00", temperature_c }) {
    const row = tag("div", { class: "time" });
    if (hasDays) {
      const options = [...new Set([days, ...DAYS])].map((day) => new Option(sentence(day), day));
      row.append(tag("select", { "aria-label": "Days" }, ...options));
    }
    row.append(tag("input", { type: "time", required: "", "aria-label": "Time", value: time }));
    const middle = Math.round((setting.low + setting.high) / 2);
    if (hasDegrees) row.append(numberInput(setting, "°C", temperature_c ?? middle));
    row.append(button("×", "Remove this time", () => (row.remove(), count(), touch())));
    list.append(row);
    count();
  }
  for (const entry of [value].flat()) addRow(entry.time ? entry : { time: entry });
  const words = () => [...list.querySelectorAll("select, input")].map((field) => field.value);
  return [add, list, () => words().join(" ") || "none"];
}

// Returns a function that shows the device's state, unless the owner is in the middle of a change.
function settingsCard(device) {
  const fields = tag("div"), note = tag("p", { class: "note", role: "status" });
  const save = tag("button", { class: "save", disabled: "" }, "Save");
  const changed = new Map();
  let shown;
  function field(setting) {
    const [label, hint, step] = SETTINGS[setting.key];
    const touch = () => (changed.set(setting.key, read), (save.disabled = false), note.replaceChildren());
    const [beside, below, read] = (step ? numberEditor : timesEditor)(setting, device.state[setting.key], touch);
    const heading = tag("div", { class: "row" }, tag("div", {}, label, tag("small", {}, hint)), beside);
    return tag("fieldset", { name: setting.key, oninput: touch }, heading, below);
  }
  const open = device.settings.filter(({ low, high }) => low <= high);
  function show() {
    const values = JSON.stringify(open.map(({ key }) => device.state[key]));
    if (changed.size || values == shown) return;
    shown = values;
    fields.replaceChildren(...open.map(field));
  }
  async function onsubmit(event) {
    event.preventDefault();
    const settings = Object.fromEntries([...changed].map(([key, read]) => [key, read()]));
    if (!(await command(device, settings, note))) return;
    changed.clear();
    save.disabled = true;
    note.textContent = "Saved";
    show();
  }
  const heading = tag("summary", {}, title(device) + " settings");
  const form = tag("form", { onsubmit }, fields, save, note);
  if (open.length) byId("settings").append(tag("details", { class: tone(device) }, heading, form));
  return show;
}

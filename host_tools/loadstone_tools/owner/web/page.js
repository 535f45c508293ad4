const MODES = ["auto", "boost", "away", "off"];
const REFRESH_MS = 10000;
// By then the board has planned again, and acted on it.
const SETTLE_MS = 1500;
const UNAUTHORIZED = 401;
let timer, homeProblem;

async function command(device, message, note) {
  note.className = "note";
  note.replaceChildren();
  try {
    device.state = await ask(device.name + "/set", message);
    return true;
  } catch (error) {
    note.className = "note bad";
    note.textContent = sentence(error.message.replace(device.name + "/set: ", "not changed: "));
  } finally {
    device.show();
    refreshIn(SETTLE_MS);
  }
}

function outlook(state) {
  const words = [];
  if (state.next_start) words.push("Next run " + moment(state.next_start));
  if (state.departure) words.push("Leaves " + moment(state.departure));
  if (state.shortfall_kwh) words.push(state.shortfall_kwh.toFixed(1) + " kWh short");
  return words.join(" · ");
}

// Returns a function that shows the device's state.
function deviceCard(device) {
  const pill = tag("span", { class: "pill" }), figure = tag("div", { class: "figure" });
  const reason = tag("p"), next = tag("small"), note = tag("p", { class: "note", role: "status" });
  const modes = MODES.map((mode) =>
    tag("button", { name: mode, onclick: () => command(device, { mode }, note) }, sentence(mode)));
  // Typing a year passes through dates that are long gone.
  const onchange = () => date.validity.valid &&
    command(device, date.value ? { away_until: date.value } : { mode: "away" }, note);
  const date = tag("input", { type: "date", onchange });
  const until = tag("label", { class: "row until", hidden: "" },
    tag("div", {}, "Back on", tag("small", {}, "Auto resumes at 00:00")), date);
  byId("devices").append(tag("section", { class: tone(device) },
    tag("div", { class: "row" }, tag("h2", {}, title(device)), pill),
    tag("div", { class: "row now" }, figure, tag("div", {}, reason, next)),
    tag("div", { class: "modes", role: "group", "aria-label": "Mode" }, ...modes), until, note));
  return () => {
    const state = device.state, watts = state.power_w;
    pill.textContent = watts ? `${activity(device, watts)} · ${kilowatts(watts)}` : "Idle";
    pill.classList.toggle("on", watts != 0);
    const [value, unit] = state.kind == "boiler"
      ? [state.temperature_c?.toFixed(1), "°C"] : [state.charge_pct?.toFixed(0), "%"];
    figure.hidden = !value;
    figure.replaceChildren(value, tag("span", {}, unit));
    reason.textContent = sentence(state.reason);
    next.textContent = outlook(state);
    for (const each of modes) each.setAttribute("aria-pressed", each.name == state.mode);
    until.hidden = state.mode != "away";
    if (document.activeElement == date) return;
    date.min = isoDate(Date.now() / 1000 + 86400);
    date.value = state.away_until ? isoDate(state.away_until) : "";
  };
}

function showProblems(failure) {
  const problems = failure ? [failure.message] : [homeProblem];
  for (const device of failure ? [] : home.devices) {
    const problem = device.state.problem;
    if (problem && problem != homeProblem) problems.push(`${title(device)}: ${problem}`);
  }
  const texts = problems.filter(Boolean).map(sentence);
  // A screen reader would read out each replacement.
  if (texts.join("") != byId("problems").textContent) {
    byId("problems").replaceChildren(...texts.map((text) => tag("p", {}, text)));
  }
  byId("link").textContent = failure ? "No contact" : "Live";
  byId("link").className = failure ? "" : "live";
  document.body.className = failure ? "lost" : "";
}

function refreshIn(delayMs) {
  clearTimeout(timer);
  timer = setTimeout(refresh, delayMs);
}

async function refresh() {
  if (document.hidden) return;
  try {
    for (const device of home.devices) {
      device.state = await ask(device.name + "/state");
      // A new deploy has renamed it.
      if (!device.state) return location.reload();
      device.show();
    }
    homeProblem = (await ask("state")).problem;
    prices = await ask("prices");
    for (const device of home.devices) device.plan = await ask(device.name + "/plan");
    drawChart();
    showProblems();
  } catch (error) {
    showProblems(error);
    // Asking on with an old password would use up the guesses.
    if (error.status == UNAUTHORIZED) return;
  }
  refreshIn(REFRESH_MS);
}

byId("home").textContent = home.id;
for (const device of home.devices) {
  const cards = [deviceCard(device), settingsCard(device)];
  device.show = () => device.state && cards.forEach((show) => show());
}
onresize = drawChart;
document.onvisibilitychange = () => refreshIn(0);
refresh();

const PRICE_UNIT = 100000;
const LEAST_SLOTS = 96, MOST_SLOTS = 144;
const LEFT = 32, TOP = 8, BOTTOM = 158, LANE = 12;
let prices = null;
const LINGER_MS = 4000;
let pointedSlot = 0, pointTimer;

const shape = (name, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
const slotTime = (slot) => prices.start + slot * prices.step_s;
const plannedW = ({ plan }, slot) =>
  (plan && plan.power_w[(slotTime(slot) - plan.start) / plan.step_s]) || 0;
const money = new Intl.NumberFormat("en", {
  style: "currency", currency: home.currency, minimumFractionDigits: 3,
});

// Round values that span zero and all the prices.
function gridLines(values) {
  const low = Math.min(0, ...values), high = Math.max(0.01, ...values);
  const rough = (high - low) / 4, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const lines = [];
  for (let n = Math.floor(low / step); n <= Math.ceil(high / step); n++) lines.push(n * step);
  return { lines, decimals: step < 0.01 ? 3 : step < 1 ? 2 : 0 };
}

// Each stretch of charging or discharging, as its first slot, its end and its sign.
function runs(device, slots) {
  const found = [];
  for (let slot = 0; slot < slots; slot++) {
    const sign = Math.sign(plannedW(device, slot)), last = found[found.length - 1];
    if (last && last[1] == slot && last[2] == sign) last[1]++;
    else if (sign) found.push([slot, slot + 1, sign]);
  }
  return found;
}

function drawChart() {
  if (!prices) return;
  const chart = byId("chart"), width = chart.getBoundingClientRect().width;
  const known = ((prices.estimated_from ?? Infinity) - prices.start) / prices.step_s;
  const slots = Math.min(MOST_SLOTS, Math.max(LEAST_SLOTS, known));
  const values = prices.price.slice(0, slots).map((price) => price / PRICE_UNIT);
  const { lines, decimals } = gridLines(values);
  const x = (slot) => LEFT + ((width - LEFT) * slot) / slots;
  const y = (value) =>
    BOTTOM - ((BOTTOM - TOP) * (value - lines[0])) / (lines[lines.length - 1] - lines[0]);
  const steps = (from, to) =>
    values.slice(from, to).map((value, n) => `V${y(value)}H${x(from + n + 1)}`).join("");
  const area = (from, to, look) =>
    shape("path", { class: look, d: `M${x(from)} ${y(0)}${steps(from, to)}V${y(0)}` });
  const lanes = home.devices.length > 1 ? home.devices : [];
  const axis = BOTTOM + lanes.length * LANE + 18;
  const parts = [];

  for (const value of lines) {
    parts.push(
      shape("path", { class: "grid", d: `M${LEFT} ${y(value)}H${width}` }),
      shape("text", { x: LEFT - 5, y: y(value) + 4, "text-anchor": "end" }, value.toFixed(decimals)),
    );
  }
  for (let slot = 0; slot < slots - 5; slot++) {
    const time = clock(slotTime(slot)), midnight = time == "00:00";
    if (!/^(00|06|12|18):00/.test(time)) continue;
    const place = { x: x(slot), y: axis, "text-anchor": "middle", class: midnight ? "day" : "" };
    parts.push(shape("text", place, midnight ? weekday(slotTime(slot)) : time));
    if (midnight) parts.push(shape("path", { class: "grid", d: `M${x(slot)} ${TOP}V${BOTTOM}` }));
  }
  for (const [from, to, look] of [[0, Math.min(known, slots), ""], [known, slots, "guess"]]) {
    if (from >= to) continue;
    const d = `M${x(from)} ${y(values[from])}${steps(from, to)}`;
    parts.push(area(from, to, "area " + look), shape("path", { class: "curve " + look, d }));
  }
  // One device's runs fill the prices that it pays. Several get a lane each.
  if (!lanes.length) {
    for (const [from, to, sign] of runs(home.devices[0], slots)) {
      const look = sign < 0 ? "run back" : "run";
      const foot = { class: look, x: x(from), y: y(0) - 1, width: x(to) - x(from), height: 3 };
      parts.push(area(from, to, look), shape("rect", foot));
    }
  }
  lanes.forEach((device, n) => {
    const bar = (from, to, look) => shape("rect", {
      class: look, x: x(from), y: BOTTOM + 6 + n * LANE, width: x(to) - x(from), height: 8, rx: 2,
    });
    parts.push(bar(0, slots, "lane"));
    for (const [from, to, sign] of runs(device, slots)) {
      parts.push(bar(from, to, `run ${tone(device)} ${sign < 0 ? "back" : ""}`));
    }
  });

  const cursor = shape("path", { class: "cursor" });
  function point(slot) {
    pointedSlot = slot = Math.max(0, Math.min(slots - 1, slot));
    cursor.setAttribute("d", slot ? `M${x(slot + 0.5)} ${TOP}V${axis - 14}` : "");
    byId("price").replaceChildren(money.format(values[slot]), tag("span", { class: "quiet" }, " /kWh"));
    const words = [slot ? moment(slotTime(slot)) : "Now"];
    if (slot >= known) words.push("estimated price");
    for (const device of home.devices) {
      const watts = plannedW(device, slot);
      if (slot && watts) words.push(`${title(device)} ${watts < 0 ? "−" : ""}${kilowatts(watts)}`);
    }
    byId("pointed").textContent = words.join(" · ");
  }
  chart.onpointerdown = chart.onpointermove = ({ clientX }) => {
    clearTimeout(pointTimer);
    point(Math.floor(((clientX - chart.getBoundingClientRect().left - LEFT) * slots) / (width - LEFT)));
  };
  chart.onpointerleave = ({ pointerType }) => {
    pointTimer = setTimeout(() => ((pointedSlot = 0), drawChart()), pointerType == "mouse" ? 0 : LINGER_MS);
  };
  chart.style.height = axis + 4 + "px";
  chart.replaceChildren(...parts, cursor);
  point(pointedSlot);
  const named = (device) => title(device) + (device.state.kind == "battery" ? " (pale: discharging)" : " on");
  byId("legend").replaceChildren(
    tag("span", { class: "prices" }, known < slots ? "Price (dotted: estimated)" : "Price"),
    ...home.devices.map((device) => tag("span", { class: tone(device) }, named(device))),
  );
}

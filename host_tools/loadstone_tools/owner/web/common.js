"use strict";
const byId = (id) => document.getElementById(id);
const home = JSON.parse(byId("facts").textContent);
const REQUEST_MS = 20000;

// Children are nodes or plain text. Nothing on this page is ever parsed as HTML.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}
const tag = (name, attributes = {}, ...children) =>
  fill(document.createElement(name), attributes, children);

const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const title = (device) => (device.name == "ev" ? "Car" : sentence(device.name.replace(/_/g, " ")));
const tone = (device) => "tone" + (home.devices.indexOf(device) % 4);
const kilowatts = (watts) => +(Math.abs(watts) / 1000).toFixed(1) + " kW";

// Times are the home's, wherever the phone thinks it is.
function formatter(options, language = "en-GB") {
  const format = new Intl.DateTimeFormat(language, { timeZone: home.timezone, ...options });
  return (unixS) => format.format(unixS * 1000);
}
const clock = formatter({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
const weekday = formatter({ weekday: "short" });
const isoDate = formatter({ dateStyle: "short" }, "sv");
const moment = (unixS) =>
  (isoDate(unixS) == isoDate(Date.now() / 1000) ? "" : weekday(unixS) + " ") + clock(unixS);

function activity(device, watts) {
  if (watts < 0) return "Discharging";
  if (device.state.kind != "boiler") return "Charging";
  return device.cooling ? "Cooling" : "Heating";
}

// One request at a time, as the board has little RAM. Null stands for an empty topic.
let queue = Promise.resolve();
function ask(topic, command) {
  const answer = queue.then(async () => {
    const stop = new AbortController();
    setTimeout(() => stop.abort(), REQUEST_MS);
    const options = command ? { method: "POST", body: JSON.stringify(command) } : {};
    let reply, body;
    try {
      reply = await fetch(location.origin + "/" + topic, { ...options, signal: stop.signal });
      body = await reply.json();
    } catch {
      throw new Error("the board does not answer");
    }
    if (reply.ok) return body;
    if (reply.status == 404 && !command) return null;
    throw Object.assign(new Error(body.error), { status: reply.status });
  });
  queue = answer.catch(() => {});
  return answer;
}

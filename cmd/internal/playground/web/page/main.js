import { avatar, drawChat, followChat } from "./chat.js";
import { $, drawList, el, setText } from "./dom.js";
import { drawLimits, gauge, tone } from "./limits.js";

const line = $("line");

// The server keeps the state. The page keeps only its user, its channel, the selected
// command and the lines that were sent, and it keeps them when it is loaded again.
const kept = withStorage((storage) => JSON.parse(storage.getItem("playground"))) ?? {};
let view, stream, picked;
// described is the path of the card's command. It stays while an admin command is picked.
let described;
let viewer = kept.viewer;
const sent = kept.sent ?? [];
addEventListener("pagehide", () => {
  withStorage((storage) => storage.setItem("playground", JSON.stringify({ viewer, path: picked?.path, sent })));
});

function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return undefined; // a browser may forbid storage
  }
}

// drafts are the sent lines and then the new one, each as it was last edited.
let drafts = [...sent, ""];
let recalled = sent.length;

const unreachable = "the bot cannot be reached";

function connect() {
  stream?.close();
  stream = new EventSource(viewer ? `view?${new URLSearchParams(viewer)}` : "view");
  stream.onmessage = (event) => {
    view = JSON.parse(event.data);
    viewer = view.viewer;
    showLink("Connected", "up");
    if ($("mistake").textContent === unreachable) setText($("mistake"), "");
    draw();
  };
  stream.onerror = () => showLink("The bot has stopped", "down");
}

// A browser allows few connections to one address, so a hidden tab gives its own up.
document.addEventListener("visibilitychange", () => (document.hidden ? stream.close() : connect()));

function showLink(text, state) {
  setText($("link"), text);
  $("link").className = state;
}

// Requests go one at a time, so that they happen in the order in which they were made.
let latest = Promise.resolve();

function post(path, request) {
  const body = JSON.stringify({ viewer, ...request });
  latest = latest.then(async () => {
    const mistake = await fetch(path, { method: "POST", headers: { "Content-Type": "application/json" }, body })
      .then((response) => (response.ok ? "" : response.text()), () => unreachable);
    setText($("mistake"), mistake.trim());
    return !mistake;
  });
  return latest;
}

function draw() {
  picked ??= view.commands.find((c) => c.path === kept.path) ?? view.commands[0];
  drawViewer();
  drawCommands();
  drawChat(view.entries, useControl);
  if (!picked.builtIn) described = picked.path;
  drawLimits(view, described);
  drawUsage();
}

function drawViewer() {
  const choice = (type, name, onchange, label) => (item) =>
    el("label", {}, el("input", { type, name, value: item.id, onchange }), label(item));
  const sit = (event) => {
    viewer = { ...viewer, [event.target.name]: event.target.value };
    setText($("mistake"), "");
    followChat();
    connect();
  };
  const postChecked = (name) => () => post(name, { [name]: [...$(name).querySelectorAll(":checked")].map((box) => box.value) });
  const id = (item) => item.id;
  drawList($("users"), view.users, id, choice("radio", "user", sit, (u) => [avatar(u.name), u.name]));
  drawList($("roles"), view.roles, id, choice("checkbox", "role", postChecked("roles"), (r) => r.name));
  drawList($("skus"), view.skus, id, choice("checkbox", "sku", postChecked("skus"), (s) => s.name));
  drawList($("channels"), view.channels, id, choice("radio", "channel", sit, (c) => (c.id === "dm" ? c.name : `#${c.name}`)));

  const chosen = { user: [viewer.user], channel: [viewer.channel], role: view.held ?? [], sku: view.paid ?? [] };
  for (const input of $("viewer").querySelectorAll("input")) input.checked = chosen[input.name].includes(input.value);
  $("role-switches").disabled = viewer.channel === "dm";
}

function drawCommands() {
  const item = (command) => {
    const limit = view.limits.find((l) => l.path === command.path);
    const { remaining, limit: most } = limit?.windows?.find((w) => !w.ceiling) ?? {};
    return { command, current: command.path === picked.path, status: limit?.status, tone: limit && tone(limit), remaining, limit: most };
  };
  const draw = (i) => el("li", {},
    el(`button.${i.tone ?? ""}`, { type: "button", title: i.command.description, ariaCurrent: `${i.current}`, onclick: () => pick(i.command) },
      el("span", {}, i.command.label),
      i.status && (i.limit ? el("span.unseen", {}, `: ${i.status}`) : el("small", {}, i.status)),
      i.limit && gauge(i)));
  const path = (i) => i.command.path;
  drawList($("commands"), view.commands.filter((c) => !c.builtIn).map(item), path, draw);
  drawList($("admin-commands"), view.commands.filter((c) => c.builtIn).map(item), path, draw);
}

// usual is what Send does when nothing is typed.
function usual() {
  if (picked.form === "menu") {
    const target = view.users.find((u) => u.id !== viewer.user);
    return { words: `${picked.label}, from ${target.name}'s context menu`, action: { menu: picked.label, target: target.id } };
  }
  if (picked.form === "button") {
    const handles = (b) => commandOfButton(b.id)?.path === picked.path;
    const entry = view.entries?.findLast((e) => e.buttons?.some(handles));
    return entry
      ? { words: `Press the ${picked.label}`, action: { message: entry.id, button: entry.buttons.find(handles).id } }
      : { words: `No ${picked.label} has been posted here` };
  }
  return { words: picked.label, action: { line: picked.label } };
}

function drawUsage() {
  line.placeholder = usual().words;
  const options = picked.options?.map((name) => `${name}:`).join(" ");
  const parts = [picked.description, options && `Options: ${options}`, picked.text && `Also !${picked.path}`];
  setText($("usage"), parts.filter(Boolean).join("  ·  "));
}

function pick(command) {
  picked = command;
  line.value = "";
  setText($("mistake"), "");
  draw();
  if (command.options) line.value = `${command.label} `;
  line.focus();
}

const commandOfButton = (id) => view.commands.find((c) => c.form === "button" && `button:${id}`.startsWith(c.path));

// followLine points the page at the command that is being typed.
function followLine() {
  const typed = `${line.value.trim().toLowerCase().replace(/^!/, "/").replace(/\s+/g, " ")} `;
  picked = view?.commands.find((c) => typed.startsWith(`${c.label} `)) ?? picked;
  if (view) draw();
}

function useControl(action) {
  picked = commandOfButton(action.button) ?? picked;
  draw();
  post("act", { action, times: 1 });
}

async function send(times) {
  if (!view) return;
  followLine();
  followChat();
  const typed = line.value.trim();
  const { words, action } = typed ? { action: { line: typed } } : usual();
  if (!action) return setText($("mistake"), words);
  if (typed && typed !== sent.at(-1)) sent.push(typed);
  drafts = [...sent, ""];
  recalled = sent.length;
  line.value = "";
  if (!(await post("act", { action, times }))) line.value ||= typed;
}

$("composer").onsubmit = (event) => {
  event.preventDefault();
  send(1);
};
$("send-ten").onclick = () => send(10);
line.oninput = followLine;
line.onkeydown = (event) => {
  const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!step) return;
  event.preventDefault();
  drafts[recalled] = line.value;
  recalled = Math.min(Math.max(recalled + step, 0), sent.length);
  line.value = drafts[recalled];
  followLine();
};

connect();

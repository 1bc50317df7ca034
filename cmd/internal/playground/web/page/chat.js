import { $, countdown, drawList, el } from "./dom.js";

// The chat follows new messages until the reader scrolls up.
const chat = $("chat");
let following = true;
const toEnd = () => { if (following) chat.scrollTop = chat.scrollHeight; };
let lastTop = 0;
chat.addEventListener("scroll", () => {
  const atEnd = chat.scrollHeight - chat.scrollTop - chat.clientHeight < 40;
  following = atEnd || (following && chat.scrollTop >= lastTop);
  lastTop = chat.scrollTop;
});
new ResizeObserver(toEnd).observe(chat);

export function followChat() {
  following = true;
  toEnd();
}

// drawChat draws the entries. use is given the action of a pressed button or a picked choice.
export function drawChat(entries, use) {
  $("welcome").hidden = entries?.length > 0;
  drawList($("entries"), entries, (e) => e.id, (e) => (e.author ? message(e, use) : note(e)));
  toEnd();
}

export function avatar(name) {
  const node = el("span.avatar", { ariaHidden: "true" }, name[0].toUpperCase());
  node.style.setProperty("--hue", [...name].reduce((sum, letter) => sum * 7 + letter.codePointAt(0), 0) % 360);
  return node;
}

function note(entry) {
  return el(`li.note.${entry.kind}`, {}, text(entry.content));
}

// The first click of a double click may move another control under the pointer.
let lastClicked;

function control(spec, label, disabled, action, use) {
  const onclick = (event) => {
    const clicked = `${action.message} ${label}`;
    if (event.detail > 1 && clicked !== lastClicked) return;
    lastClicked = clicked;
    use(action);
  };
  return el(spec, { type: "button", disabled, onclick }, label);
}

// A <select> would pick, and so remove, whatever an arrow key passes over.
function selectMenu(entry, menu, use) {
  const choices = menu.choices?.map((c) => control("button", c.name, menu.disabled, { message: entry.id, select: menu.id, choice: c.id }, use));
  const node = el("details.select", { ontoggle: () => node.open && node.scrollIntoView({ block: "nearest" }) },
    el("summary", {}, menu.label || "Make a selection"), choices);
  return node;
}

function message(entry, use) {
  const isBot = entry.kind === "bot";
  const sent = new Date(entry.sent).toLocaleTimeString([], { timeStyle: "medium" });
  const buttons = entry.buttons?.map((b) => control(`button.${look(b)}`, b.label, b.disabled, { message: entry.id, button: b.id }, use));
  return el(`li.message.${entry.visibleTo ? "private" : ""}`, {},
    isBot ? el("img.avatar", { src: "icon.svg", alt: "" }) : avatar(entry.author),
    el("div.body", {},
      el("p.byline", {},
        el("b", {}, entry.author),
        entry.caller && el("span.used", {}, `${entry.caller} used `, el("code", {}, entry.used)),
        el("time", { dateTime: entry.sent }, sent),
        entry.edited && el("span", {}, "edited")),
      entry.loading && el("p.thinking", {}, el("i"), el("i"), el("i"), `${entry.author} is thinking…`),
      entry.content && el("p.text", {}, text(entry.content)),
      entry.embeds?.map(embed),
      buttons && el("p.buttons", {}, buttons),
      entry.selects?.map((menu) => selectMenu(entry, menu, use)),
      entry.visibleTo && el("p.only-you", {}, "Only you can see this")));
}

function look(button) {
  if (button.purchase) return "purchase";
  return button.primary ? "primary" : "";
}

function embed(card) {
  const node = el("div.embed", {},
    card.title && el("p.heading", {}, text(card.title)),
    card.description && el("p.text", {}, text(card.description)),
    card.fields?.flatMap((f) => [el("p.heading.field", {}, text(f.name)), el("p.text", {}, text(f.value))]),
    card.footer && el("p.footer", {}, text(card.footer)));
  if (card.color) node.style.setProperty("--edge", `#${card.color.toString(16).padStart(6, "0")}`);
  return node;
}

function text(runs) {
  // A time beside its date is a record, as in "until 5 May (2 hours ago)". Any other ends a wait.
  const isRecord = runs?.some((run) => run.time && !run.relative);
  return (runs ?? []).map((run) => {
    let node = run.text;
    if (run.time) {
      const moment = new Date(run.time).toLocaleString([], { dateStyle: "long", timeStyle: "short" });
      node = run.relative ? countdown(run.time, isRecord) : el("time", { dateTime: run.time }, moment);
    }
    if (run.mention) node = el("span.mention", {}, node);
    if (run.code) node = el("code", {}, node);
    if (run.italic) node = el("em", {}, node);
    if (run.bold) node = el("strong", {}, node);
    return node;
  });
}

import { $, countdown, drawList, el, setText } from "./dom.js";

const byPosition = (_, index) => index;

// drawLimits draws the panel beside the chat, for the command at a path.
export function drawLimits(view, path) {
  const limit = view.limits.find((l) => l.path === path) ?? view.limits[0];
  setText($("limit-name"), limit.label);
  setText($("limit-policy"), limit.policy);
  setText($("limit-status"), limit.status);
  $("limit-status").className = `pill ${tone(limit)}`;
  setText($("limit-note"), limit.note);
  drawList($("windows"), limit.windows, byPosition, balance);

  drawList($("jobs"), view.jobs, byPosition, job);

  const violated = view.limits.flatMap((l) => (l.windows ?? [])
    .filter((w) => w.violations > 0 || w.penaltyEnd)
    .map(({ violations, penaltyEnd }) => ({ label: l.label, violations, penaltyEnd })));
  drawList($("penalties"), violated, byPosition, penalty);

  // What somebody chose comes before what was left as it is built in.
  const isBuiltIn = (f) => f.layer === "built-in";
  drawList($("fields"), limit.fields?.toSorted((a, b) => isBuiltIn(a) - isBuiltIn(b)), (f) => f.name, field);
  $("fields").style.setProperty("--longest-name", `${Math.max(0, ...(limit.fields ?? []).map((f) => f.name.length))}ch`);
}

export function tone(limit) {
  if (limit.status === "penalty") return "bad";
  return limit.denied ? "warn" : "good";
}

// gauge shows a small allowance as one cell for each call, and a large one as a bar.
export function gauge({ remaining, limit }) {
  const cells = Number.isInteger(limit) && limit <= 12 ? limit : 1;
  return el("span.gauge", { ariaHidden: "true" }, Array.from({ length: cells }, (_, n) => {
    const cell = el("i");
    cell.style.setProperty("--fill", `${100 * Math.min(Math.max(remaining / limit * cells - n, 0), 1)}%`);
    return cell;
  }));
}

function balance(w) {
  return el(`li.window.${w.remaining < 1 ? "empty" : ""}`, {},
    el("p.amount", {}, el("span", {}, el("b", {}, `${w.remaining}`), ` of ${w.limit} left`), w.full && el("small", {}, "full ", countdown(w.full))),
    gauge(w),
    el("small", {}, w.label));
}

function job(j) {
  return el("li", {},
    el("span", {}, `${j.user} `, el("code", {}, j.used)),
    j.waiting ? el("span.pill.warn", {}, "waiting") : el("span.pill.good", {}, "running"));
}

function penalty(p) {
  return el("li", {},
    el("span", {}, el("code", {}, p.label), ` ${p.violations} violation${p.violations === 1 ? "" : "s"}`),
    p.penaltyEnd ? el("span.pill.bad", {}, "ends ", countdown(p.penaltyEnd)) : el("span.pill", {}, "no penalty now"));
}

function field(f) {
  return el(`tr.${f.layer}`, {},
    el("th", { scope: "row" }, f.name),
    el(f.value.length > 20 ? "td.long" : "td", {}, f.value),
    el("td", {}, el("span.pill.layer", {}, f.from ? `${f.layer} ${f.from}` : f.layer)));
}

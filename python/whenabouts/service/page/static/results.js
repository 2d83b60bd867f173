// The two answers, in the report's words and with its timelines and charts.

import { banner, el, notes, row, scrolling } from "./dom.js";

const OPEN_RUNS = 2;
const share = (part) => `${100 * part}%`;

export const backtest = (answer) => [
  answer.warning && banner("bad", answer.warning),
  banner(answer.tone, answer.verdict),
  el("p", { class: "lead" }, answer.lead),
  more("Figures and charts of the replay", answer, [answer.subtitle, answer.detail]),
];

export function windows(answer, warnings) {
  const hasSlots = answer.timelines.some(({ stops }) => stops.some(({ slot }) => slot));
  const key = (kind, text) => el("li", {}, el("i", { class: kind }), text);
  return [
    answer.warning && banner("bad", answer.warning),
    el("p", { class: "lead" }, `${answer.subtitle}: ${answer.lead}`),
    answer.tone !== "good" && banner(answer.tone, answer.verdict),
    warnings.map((text) => banner("unsure", text)),
    answer.tables.map(({ title, caption, header, rows }) => [
      el("h3", {}, title),
      el("p", { class: "muted" }, caption),
      scrolling(title, header, rows.map((cells) => row(cells))),
    ]),
    el("h3", {}, "Run by run"),
    el("p", { class: "muted" }, answer.caption),
    el("ul", { class: "key", "aria-hidden": "true" },
      key("window", "window"), key("eta", "expected"), hasSlots && key("slot", "booked slot")),
    answer.timelines.map(timeline),
    more("Figures and charts of the plan", answer, []),
  ];
}

function timeline({ name, summary, ticks, stops }, index) {
  return el("details", { class: "run", open: index < OPEN_RUNS },
    el("summary", {}, el("bdi", {}, name), " ", el("span", {}, summary)),
    el("div", { class: "axis", "aria-hidden": "true" },
      ticks.map(([at, text]) => placed(el("span", {}, text), [at]))),
    el("ol", {}, stops.map((stop) =>
      el("li", { class: stop.at_risk && "at-risk" },
        el("bdi", {}, stop.name),
        el("div", {}, ["slot", "window", "eta"].map((kind) =>
          stop[kind] && placed(el("i", { class: kind }), stop[kind]))),
        el("span", {}, stop.text, stop.remark && [" ", el("em", {}, stop.remark)])))));
}

function placed(element, [from, to]) {
  element.style.left = share(from);
  if (to !== undefined) element.style.right = share(1 - to);
  return element;
}

const more = (title, { facts, charts, notes: said }, first) =>
  el("details", { class: "more" },
    el("summary", {}, title),
    el("dl", { class: "facts" }, facts.map(({ label, value, detail }) =>
      el("div", {}, el("dt", {}, label), el("dd", {}, el("b", {}, value), el("small", {}, detail))))),
    notes([...first, ...said]),
    el("div", { class: "charts" }, charts.map(chart)));

// As an image, a chart can run nothing and load nothing.
const chart = ({ title, caption, svg }) =>
  el("figure", {},
    el("figcaption", {}, el("b", {}, title), el("small", {}, caption)),
    el("img", { alt: `Chart: ${title}`, src: `data:image/svg+xml,${encodeURIComponent(svg)}` }));

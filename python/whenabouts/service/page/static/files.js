// The card of one file: where it is dropped, how it was understood, and the lists that correct it.

import { banner, byId, el, fill, notes, row, scrolling } from "./dom.js";
import { ask } from "./server.js";

const MAIN_COLUMNS = {
  log: ["run", "stop", "arrival", "departure", "planned"],
  plan: ["run", "stop", "planned", "slot_start", "slot_end"],
};

const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");

export class FileCard {
  file = null;
  reading = {};
  /** The input of a routing engine whose output is the plan. */
  problem = null;
  error = null;
  /** Whether the plan goes with the server's model, and so is read with the server's options. */
  withModel = false;
  #checking = new AbortController();

  /** `changed` is called with the card, and with the options chosen unless the file is new. */
  constructor(role, about, changed) {
    Object.assign(this, { role, about, changed, card: byId(role), checked: Promise.resolve() });
    this.input = el("input", {
      type: "file", class: "unseen", "aria-label": `Choose the ${role}`,
      onchange: () => this.input.files.length && this.take(this.input.files[0]),
    });
    this.prompt = el("span", {});
    this.remove = el("button", {
      type: "button", class: "quiet", "aria-label": `Remove the ${role}`,
      onclick: () => { this.take(null); this.input.focus(); },
    }, "Remove");
    this.said = el("div", { role: "status" });
    this.body = el("div", {});
    const drop = el("label", { class: "drop" }, this.input, this.prompt);
    this.card.append(el("div", { class: "chosen" }, drop, this.remove), this.said, this.body);
    this.card.addEventListener("dragover", () => this.card.classList.add("over"));
    this.card.addEventListener("dragleave", () => this.card.classList.remove("over"));
    this.card.addEventListener("drop", ({ dataTransfer }) => {
      this.card.classList.remove("over");
      if (dataTransfer.files.length) this.take(dataTransfer.files[0]);
    });
    this.#name();
  }

  /** What a request sends for this card. */
  get files() {
    const problem = this.problem && { problem: { file: this.problem, reading: {} } };
    return this.file ? { [this.role]: { file: this.file, reading: this.reading }, ...problem } : {};
  }

  take(file, generated = false) {
    Object.assign(this, { file, generated, reading: {}, problem: null, answer: null });
    this.input.value = "";
    fill(this.body);
    this.#name();
    this.changed(this);
    this.check();
  }

  check() {
    this.#checking.abort();
    this.#checking = new AbortController();
    this.error = null;
    fill(this.said, this.file && el("p", { class: "muted" }, "Reading…"));
    this.checked = this.file ? this.#read(this.#checking.signal) : Promise.resolve();
  }

  async #read(signal) {
    try {
      this.answer = await ask("check", this.files, { with_model: this.withModel }, signal);
      this.#show();
    } catch (error) {
      if (signal.aborted) return;
      this.answer = null;
      this.refuse(error);
    }
  }

  refuse(error) {
    this.error = error;
    this.#show();
  }

  #name() {
    const hint = this.role === "log" && this.about.model
      ? "Without one, this server's own model is used."
      : `CSV, workbook, Parquet or JSON, up to ${this.about.bytes / 1e6} MB`;
    fill(this.prompt, this.file
      ? el("b", {}, el("bdi", {}, this.file.name))
      : [el("b", {}, `Drop the ${this.role} here, or choose it`), el("small", {}, hint)]);
    this.remove.hidden = !this.file;
  }

  #show() {
    const { answer, error } = this, focused = document.activeElement?.id;
    const open = new Set([...this.body.querySelectorAll("details[open]")].map(({ id }) => id));
    const wasRefused = this.body.querySelector(":scope > fieldset") !== null;
    const fold = (name, title, opened, ...content) => {
      const id = `${this.role}-${name}`;
      return el("details", { id, open: opened || open.has(id) }, el("summary", { id: `${id}-title` }, title), content);
    };
    const cells = error?.cells ?? answer?.cells ?? { headers: [], rows: [], sheets: [] };
    const [columns, otherColumns] = this.#columns(cells.headers);
    // The choices that the error names, or that were made, are in view, and the rest folded away.
    const names = Object.keys(this.about.labels).filter((name) => name !== "columns");
    const urgent = (name) => (error ?? answer).options?.includes(name) || name in this.reading;
    const group = (title, fields) => fields.some(Boolean) &&
      el("fieldset", {}, el("legend", {}, title), el("div", { class: "fields" }, fields));
    const choices = (wanted) => names.filter(wanted).map((name) => this.#choice(name, cells.sheets));
    const correction = [
      this.#cells(cells),
      group("How to read it", choices(urgent)),
      group(this.about.labels.columns, columns),
      fold("more", "More columns and choices", false,
        group("Other columns", otherColumns), group("Other choices", choices((name) => !urgent(name)))),
    ];
    if (error) {
      fill(this.said, banner("bad", error.message));
      const wasChosen = Object.keys(this.reading).length > 0;
      fill(this.body, (error.cells || answer || wasChosen) && correction);
    } else {
      const { facts } = answer, count = (n, noun) => `${n} ${noun}${n === "1" ? "" : "s"}`;
      const days = new Set([facts["first time"], facts["last time"]].map((time) => time.slice(0, 10)));
      const size = `${count(facts.rows, "row")} in ${count(facts.runs, "run")}`;
      fill(this.said,
        banner("good", `Read ${size}, ${[...days].join(" to ")}.`),
        answer.doubts.map((text) => banner("unsure", sentence(text))));
      const used = MAIN_COLUMNS[this.role].filter((name) => name in answer.columns);
      fill(this.body,
        el("dl", { class: "understood used" }, used.map((name) =>
          [el("dt", {}, this.about.columns[name]), el("dd", {}, el("bdi", {}, answer.columns[name]))])),
        notes([
          ...answer.decisions.map((decision) => this.#decision(decision)),
          ...answer.set_aside.map((text) => `Set aside ${text}`),
        ]),
        fold("how", "See how it was read, or correct it", wasRefused || answer.options.length > 0, correction,
          fold("facts", "All that was found", false, el("dl", { class: "understood" },
            Object.entries(facts).filter(([, text]) => text)
              .map(([name, text]) => [el("dt", {}, name), el("dd", {}, text)])))));
    }
    // The lists are made anew, so the keyboard goes back to the one that it was on.
    const again = focused && this.body.querySelector(`#${CSS.escape(focused)}`);
    if (!again) return;
    const shown = again.matches("summary") ? again.parentElement : again;
    for (let up = shown; (up = up.parentElement.closest("details")); ) up.open = true;
    again.focus();
  }

  #decision({ text, otherwise }) {
    const undo = () => {
      const columns = { ...this.reading.columns, ...otherwise.columns };
      this.#choose({ ...otherwise, columns });
      this.input.focus();
    };
    const button = { type: "button", class: "quiet", "aria-description": text, onclick: undo };
    return [sentence(text), otherwise && el("button", button, "Undo")];
  }

  #cells({ headers, rows, found }) {
    if (!rows.length) return null;
    const taken = Object.entries(this.answer?.columns ?? found);
    const head = headers.map((header) => {
      const name = taken.find(([, theirs]) => theirs === header)?.[0];
      return [el("bdi", {}, header), name && el("small", {}, this.about.columns[name] ?? name)];
    });
    const body = rows.map(([number, ...cells]) => {
      if (number !== this.error?.place?.row) return row([String(number), ...cells]);
      const why = el("td", { colspan: Math.max(headers.length, cells.length) + 1 }, el("span", {}, this.error.cause));
      return [row([String(number), ...cells], { class: "fault" }), el("tr", { class: "fault" }, why)];
    });
    return scrolling(`Rows of the ${this.role}`, ["Row", ...head], body, "cells");
  }

  /** The lists for the columns that matter most or are in use, and those for the others. */
  #columns(headers) {
    const main = [], other = [], found = this.answer?.columns ?? this.error?.cells?.found ?? {};
    const chosen = this.reading.columns ?? {};
    for (const [name, label] of headers.length ? Object.entries(this.about.columns) : []) {
      const own = [...new Set([...headers, chosen[name]])].filter(Boolean).map((text) => [text, text]);
      const unset = name in chosen ? "find it for me" : name in found ? `${found[name]} (found)` : "not found";
      const list = this.#list(`column-${name}`, label, unset, [...own, ["", "none"]], chosen[name],
        (header) => {
          const { [name]: _, ...rest } = chosen;
          this.#choose({ columns: header === undefined ? rest : { ...rest, [name]: header } });
        });
      (MAIN_COLUMNS[this.role].includes(name) || name in chosen ? main : other).push(list);
    }
    return [main, other];
  }

  #choice(name, sheets) {
    const label = this.about.labels[name], id = `${this.role}-${name}`;
    const set = (value) => this.#choose({ [name]: value });
    if (name === "start") {
      const onchange = ({ target }) => set(target.value || undefined);
      return el("label", {}, label, el("input", { id, placeholder: "2025-05-05 08:00", value: this.reading.start, onchange }));
    }
    if (name === "problem") {
      const onchange = ({ target }) => { this.problem = target.files[0]; this.#choose({}); };
      const given = this.problem && el("bdi", {}, this.problem.name);
      return this.role === "plan" && el("label", {}, label, given, el("input", { id, type: "file", onchange }));
    }
    const values = name === "sheet" ? sheets.map((sheet) => [sheet, sheet]) : this.about.lists[name];
    return values.length > 1 && this.#list(name, label, "automatic", values, this.reading[name], set);
  }

  #list(name, label, unset, values, chosen, set) {
    const all = [[undefined, unset], ...values];
    const onchange = ({ target }) => set(all[target.selectedIndex][0]);
    return el("label", {}, label, el("select", { id: `${this.role}-${name}`, onchange },
      all.map(([value, text]) => el("option", { selected: value === chosen }, text))));
  }

  #choose(options) {
    const entries = Object.entries({ ...this.reading, ...options });
    this.reading = Object.fromEntries(entries.filter(([, value]) => value !== undefined));
    this.changed(this, options);
    this.check();
  }
}

// The diagram's readings, and what they say of the units or the loads that share a symbol.

const [RUNNING, STARTING, TRIPPED] = [0, 2, 3];

export const whole = (mw) => mw.toLocaleString("en", { maximumFractionDigits: Math.abs(mw) < 9.95 ? 1 : 0 });
export const short = (name, most = 14) => (name.length > most ? `${name.slice(0, 5)}…${name.slice(6 - most)}` : name);

export class Readings {
  given = {};

  read(name, at, id, otherwise = 0) {
    const values = this.given[name];
    if (Array.isArray(values)) return values[at] ?? otherwise;
    return (values && Object.hasOwn(values, id) ? values[id] : null) ?? otherwise;
  }

  // Its `tone`, its `description`, and the `texts` for its label.
  ofTap(item) {
    return this.#helping(item, item.kind === "unit" ? this.#units(item) : this.#loads(item));
  }

  // `relief` has, by kind, a map from the ids that would relieve a line, best first.
  #helping(item, plain) {
    const [id, help] = [...(this.given.relief?.[item.kind] ?? [])].find(([id]) => item.ids.includes(id)) ?? [];
    if (!help || plain.tone === "short") return plain;
    const text = `${{ raise: "↑", lower: "↓", shed: "↓" }[help.direction] ?? help.direction} ${short(id)} ${help.relief_per_mw.toFixed(2)}`;
    return { ...plain, tone: "helps", texts: [text] };
  }

  #each(item, name) {
    return item.members.map((at, number) => this.read(name, at, item.ids[number]));
  }

  #units(item) {
    const [output, status] = [this.#each(item, "generation_mw"), this.#each(item, "status")];
    const total = `${whole(output.reduce((a, b) => a + b))} MW`;
    const word = (at) => [`${whole(output[at])} MW`, "stopped", "starting", "out"][status[at]];
    const description = item.ids.map((id, at) => `${id}: ${word(at)}`).join("; ");
    const running = status.includes(RUNNING);
    for (const [code, tone] of [[TRIPPED, "out"], [STARTING, "high"]]) {
      const some = item.ids.filter((_, at) => status[at] === code);
      if (!some.length) continue;
      const text = `${some.length === 1 ? short(some[0]) : `${some.length} units`} ${word(status.indexOf(code))}`;
      return { tone, description, texts: running ? [`${total}, ${text}`, text] : [text] };
    }
    const amount = running ? total : "stopped";
    const texts = item.ids.length === 1 ? [`${short(item.ids[0])} · ${amount}`, amount] : [amount];
    const stored = item.members.map((at, number) => this.read("stored_mwh", at, item.ids[number], null)).filter((mwh) => mwh !== null);
    if (stored.length) texts.unshift(`${texts[0]} · ${whole(stored.reduce((a, b) => a + b))} MWh left`);
    return { tone: running ? "" : "idle", description, texts };
  }

  #loads(item) {
    const [demand, shed] = [this.#each(item, "demand_mw"), this.#each(item, "shed_mw")];
    const [total, lost] = [demand, shed].map((values) => values.reduce((a, b) => a + b));
    const each = (id, at) => `${id}: ${whole(demand[at])} MW` + (shed[at] ? `, ${whole(shed[at])} MW shed` : "");
    const description = item.ids.map(each).join("; ");
    const name = item.ids.length === 1 ? short(item.ids[0]) : `${item.ids.length} loads`;
    if (lost < 0.005) return { tone: "", description, texts: [`${name} · ${whole(total)} MW`, `${whole(total)} MW`] };
    return { tone: "short", description, texts: [`${name} shed ${whole(lost)} MW`, `shed ${whole(lost)} MW`, `−${whole(lost)}`] };
  }
}

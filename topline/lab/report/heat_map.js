// The clip-by-system table. Choosing a cell opens it in the viewer.

// Red through cream to blue, which readers with red-green colour blindness can also tell apart.
const HEAT_STOPS = [[222, 96, 77], [244, 165, 130], [250, 238, 218], [164, 205, 228], [86, 156, 205]];

class HeatMap {
  constructor(report, viewer) {
    this.report = report;
    this.viewer = viewer;
    const byText = (field) => (clip) => clip[field];
    this.columns = [
      { title: "Clip", isText: true, valueOf: byText("name") },
      { title: "Category", isText: true, valueOf: byText("category") },
      ...report.systems.map(({ label }, system) => ({
        title: label,
        system,
        valueOf: (clip) => clip.scores[system][this.measure],
      })),
      { title: "Mean", valueOf: (clip) => this.meanOf(clip) },
    ];
    this.order = { column: this.columns.at(-1), sign: 1 };
    this.chosen = { clip: report.clips[0], system: 0 };

    byId("measure").append(...report.measures.map(({ title }) => element("option", {}, title)));
    byId("measure").onchange = () => {
      this.render();
      viewer.show(this.chosen.clip, null, this.measure);
    };
    byId("filter").oninput = () => this.render();
    this.render();
    viewer.show(this.chosen.clip, 0, this.measure);
  }

  get measure() {
    return byId("measure").selectedIndex;
  }

  meanOf(clip) {
    const scores = clip.scores.map((row) => row[this.measure]).filter((score) => score !== null);
    return scores.length ? scores.reduce((sum, score) => sum + score) / scores.length : null;
  }

  render() {
    const wanted = byId("filter").value.toLowerCase();
    const { column, sign } = this.order;
    const compare = column.isText ? new Intl.Collator("en", { numeric: true }).compare : (a, b) => a - b;
    const isUnscored = (clip) => column.valueOf(clip) === null;
    const clips = this.report.clips
      .filter((clip) => `${clip.name}\n${clip.category}`.toLowerCase().includes(wanted))
      .sort((a, b) => isUnscored(a) - isUnscored(b) || sign * compare(column.valueOf(a), column.valueOf(b)));
    const rowOf = (clip) => element("tr", {}, ...this.columns.map((each) => this.cellOf(clip, each)));
    byId("heat-map").replaceChildren(
      element("thead", {}, element("tr", {}, ...this.columns.map((each) => this.headingOf(each)))),
      element("tbody", {}, ...clips.map(rowOf)),
    );
  }

  headingOf(column) {
    const sorted = this.order.column === column;
    const onclick = () => {
      this.order = { column, sign: sorted ? -this.order.sign : 1 };
      this.render();
    };
    const button = element("button", { onclick, title: column.title }, column.title);
    const heading = element("th", { className: column.isText ? "text" : "" }, button);
    if (sorted) heading.ariaSort = this.order.sign > 0 ? "ascending" : "descending";
    return heading;
  }

  cellOf(clip, column) {
    const value = column.valueOf(clip);
    const button = element("button", {}, column.isText ? value : formatScore(value));
    button.onclick = () => this.choose(clip, column.system ?? null, button);
    const isChosen = clip === this.chosen.clip && column.system === this.chosen.system;
    if (isChosen) button.ariaCurrent = true;
    if (column.isText) {
      const someLackAudio = this.report.clips.some((each) => !each.audio);
      if (column === this.columns[0] && clip.audio && someLackAudio) button.prepend("♪ ");
      return element("th", { className: "text", title: value }, button);
    }
    const cell = element("td", {}, button);
    if (value !== null && column.system !== undefined) {
      const { lowerIsBetter } = this.report.measures[this.measure];
      cell.style.background = `rgb(${blend(HEAT_STOPS, lowerIsBetter ? 1 - value / 100 : value / 100)})`;
      cell.style.color = "#11151c";
    }
    return cell;
  }

  choose(clip, system, button) {
    this.chosen = { clip, system };
    byId("heat-map").querySelector("[aria-current]")?.removeAttribute("aria-current");
    button.ariaCurrent = true;
    this.viewer.show(clip, system, this.measure);
    byId("viewer").scrollIntoView({ block: "nearest", behavior: "smooth" });
  }
}

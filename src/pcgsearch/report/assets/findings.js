// A row for each finding, with its scores. One finding's threshold is shown at a time.

let openFinding = 0; // in data.questions; it outlasts the choice of a trial

// `panels` and `cells` have an entry for each of data.questions: its explorer, and its threshold.
function findingsTable({ cv_findings, test_findings }, panels, cells) {
  function open(place) {
    openFinding = place;
    panels.forEach((panel, other) => (panel.hidden = other !== place));
  }
  const parts = [["cross-validated (95%)", cv_findings], ["test, not for choosing", test_findings]].filter(([, scores]) => scores);
  const rows = data.findings.map((name, number) => {
    const place = data.questions.findIndex((question) => question.number === number);
    if (place < 0) {
      return html("tr", { class: "rare" }, html("th", { scope: "row" }, name), html("td", { class: "text", colspan: parts.length + 1 }, "Too rare to score: nothing has checked its probability."));
    }
    const radio = html("input", { type: "radio", name: "finding", change: () => open(place), ...(place === openFinding && { checked: "" }) });
    const scores = parts.map(([, all]) => html("td", {}, all[number] ? withInterval(...all[number]) : "too rare here"));
    return html("tr", {}, html("th", { scope: "row" }, html("label", {}, radio, name)), scores, cells[place]);
  });
  open(openFinding);
  const head = html("tr", {}, html("th", { class: "text" }, "finding"), parts.map(([title]) => html("th", {}, title)), html("th", {}, "threshold"));
  return part("Findings", "the trial's score is their mean; pick one to move its threshold", html("div", { class: "across" }, html("table", { id: "findings" }, head, rows)));
}

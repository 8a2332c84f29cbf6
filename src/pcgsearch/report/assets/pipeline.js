// A pipeline as a row of stages. An ensemble has a row for each member.

function shareBar(title, share) {
  const text = share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`;
  return html("div", { class: "share" }, html("span", {}, title), html("span", { class: "track" }, html("i", { style: `width:${100 * share}%` })), html("b", {}, text));
}

function stage(title, lines, shares) {
  const bars = shares?.map((share, place) => shareBar(COSTS[place].title, share));
  return html("div", { class: "stage" }, html("h4", {}, title), html("ul", {}, lines.map((line) => html("li", {}, line))), bars);
}

function pipelineDiagram({ input, check, rows }) {
  const members = rows.map(({ trial, front_end, title, model, shares }) => {
    const link = trial !== undefined && html("button", { class: "link", click: () => reveal(data.points[trial]) }, `trial ${trial}`);
    return html("div", { class: "stages" }, stage("Front end", front_end.length ? front_end : ["The waveform"], shares?.[0]), stage([title, link], model, shares?.[1]));
  });
  const note = rows[0].shares
    ? "The shares of front end and model are estimated from the arithmetic and the constants in the file."
    : "Only a refitted trial has a file from which to tell the shares of front end and model.";
  return [
    html(
      "div",
      { class: "pipeline stages" },
      stage("Audio", input),
      check && stage("Heartbeat check", [], check),
      html("div", { class: "members" }, members),
      rows.length > 1 && stage("Mean", [`of ${rows.length} models`]),
    ),
    muted(note),
  ];
}

// The winner's score against the number of groups that it was trained on.

function curveChart({ points, metric, chance }) {
  const groups = points.map((point) => point.groups);
  const across = { title: "groups trained on", values: [0, ...groups] };
  const plot = chart(420, 230, across, { title: metric, values: [chance, ...points.flatMap((point) => point.interval)] });
  plot.line([0, groups.at(-1)], [chance, chance], "#aaa");
  plot.line(groups, points.map((point) => point.score), "#12657f");
  for (const { groups, score, interval } of points) {
    plot.line([groups, groups], interval, "#7fa9b8");
    plot.root.append(svg("circle", { cx: plot.x(groups), cy: plot.y(score), r: 4, fill: "#12657f" }));
  }
  plot.root.append(svg("text", { x: plot.x(0), y: plot.y(chance) - 4 }, "chance"));
  return plot.figure;
}

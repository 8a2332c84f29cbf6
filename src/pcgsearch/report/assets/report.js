// Joins the parts around the chosen trial.

let chosen = winner;

function choose(point) {
  chosen = point;
  updateFront();
  if (winner) showPick();
  show(byId("detail"), detailPanel(point));
  drawComparison();
}

// For a choice that is made far from the panel.
function reveal(point) {
  choose(point);
  byId("detail").scrollIntoView();
  byId("detail").querySelector("h2").focus({ preventScroll: true });
}

function setUpPlayer(audio) {
  const picture = audio.previousElementSibling;
  function follow() {
    picture.querySelector(".playhead").style.left = `${(100 * audio.currentTime) / audio.duration}%`;
    if (!audio.paused) requestAnimationFrame(follow);
  }
  audio.addEventListener("seeked", () => audio.paused && follow());
  audio.addEventListener("play", () => {
    for (const other of document.querySelectorAll("audio")) if (other !== audio) other.pause();
    follow();
  });
  picture.addEventListener("click", (event) => {
    const box = picture.getBoundingClientRect();
    audio.currentTime = (audio.duration * (event.clientX - box.left)) / box.width;
    audio.play();
  });
}

document.body.classList.toggle("crowded", data.points.length > 500);
setUpFront();
setUpComparison();
if (winner) choose(winner);
atItsWidth(byId("progress"), drawProgress);
setUpTable();
if (data.curve) show(byId("curve"), curveChart(data.curve));
byId("test-confusion")?.append(...data.test_confusions.map((counts, place) => confusionTable(data.questions[place], counts)));
document.querySelectorAll("audio").forEach(setUpPlayer);

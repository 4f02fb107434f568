// Fills the places of the figures, one after the other, so that the page can be read meanwhile.

function unpacked(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

async function drawAll() {
  const { figures, timeline } = await unpacked(document.getElementById("data").textContent);
  const plots = [...document.querySelectorAll("figure > .plot")];
  figures.forEach(({ layout, network }, at) => {
    plots[at].style.height = `${(layout ?? network.layout).height}px`;
  });
  for (const [at, figure] of figures.entries()) {
    await new Promise((resolve) => setTimeout(resolve));
    if (figure.network) await drawNetwork(plots[at], figure.network);
    else await drawChart(plots[at], figure, timeline);
  }
  const overTime = plots.filter((_, at) => figures[at].isOverTime);
  if (overTime.length) zoomTogether(overTime, timeline);
  document.body.dataset.drawn = "all";
}

drawAll();

// Send files as they are dropped, show a technology's figures, and follow a solve.

const upload = document.querySelector(".drop input");
upload?.addEventListener("change", () => {
  const size = [...upload.files].reduce((sum, file) => sum + file.size, 0);
  upload.setCustomValidity(size > upload.dataset.room ? upload.dataset.tooLarge : "");
  if (!upload.reportValidity()) return;
  upload.nextElementSibling.textContent = "Reading…";
  upload.form.submit();
});

const project = document.querySelector("[data-placeholders]");
if (project) {
  const figures = JSON.parse(project.dataset.placeholders);
  const technology = project.elements["storage.0.technology"];
  const show = () => {
    for (const [key, figure] of Object.entries(figures[technology.value])) {
      project.elements[key].placeholder = figure;
    }
  };
  technology.addEventListener("change", show);
  show();
}

const bar = document.querySelector("progress");
async function follow() {
  const words = document.getElementById("news");
  try {
    const news = await (await fetch(bar.dataset.source)).json();
    if (!news.running) return location.reload();
    words.textContent = news.words;
    if (news.share === null) bar.removeAttribute("value");
    else bar.value = news.share;
    setTimeout(follow, 500);
  } catch {
    words.textContent = "The app has stopped. Start it again, and open its new address.";
  }
}
if (bar) follow();

// The report scrolls with the page, and not inside a box of its own.
const frame = document.querySelector("iframe");
function fit() {
  const { body } = frame.contentDocument;
  new ResizeObserver(() => (frame.style.height = `${body.offsetHeight + 2}px`)).observe(body);
}
if (frame) addEventListener("load", fit);

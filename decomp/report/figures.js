// Draw the page's charts, and redraw those with a role as the reader chooses a view or some days.
(async () => {
  const unpack = (name) => {
    const letters = atob(document.getElementById("packed-" + name).textContent);
    const bytes = new Uint8Array(letters.length).map((_, k) => letters.charCodeAt(k));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Response(stream).text();
  };
  const [library, lines] = await Promise.all([unpack("plotly"), unpack("figures")]);
  document.head.append(Object.assign(document.createElement("script"), { text: library }));

  const stored = { array: [], chart: [], view: [] };
  for (const line of lines.trim().split("\n")) {
    const [kind, content] = JSON.parse(line);
    stored[kind].push(content);
  }
  const views = new Map(stored.view);
  // Plotly writes into what it is given, so each drawing gets a copy.
  const fresh = (spec) =>
    JSON.parse(JSON.stringify(spec), (_, v) => (v?.pooled >= 0 ? stored.array[v.pooled] : v));
  // On a touch screen, dragging scrolls the page.
  const touch = matchMedia("(pointer: coarse)").matches ? { dragmode: false } : {};
  const config = { responsive: true, displayModeBar: false, showTips: false, showSendToCloud: false };
  const layoutOf = (place) => ({ ...fresh(stored.chart[place.dataset.chart].layout), ...touch });
  const places = [...document.querySelectorAll(".chart")];
  const linked = places.filter((place) => place.dataset.role);

  const [scenario, unit, day, span] = ["scenario", "unit", "day", "span"].map((name) =>
    document.getElementById("choose-" + name),
  );
  const later = (date, days) => new Date(Date.parse(date) + days * 864e5).toISOString().slice(0, 10);
  const midnight = (date) => date + " 00:00:00.000";
  const viewKey = () => [scenario?.value, unit?.value].join("/");
  let dragged = null;

  function shownTimes() {
    if (dragged || !+span.value) return dragged;
    return [day.value, later(day.value, +span.value)].map(midnight);
  }

  // Only the points on show are drawn, so that the vertical axis fits them.
  function cropped(trace, [from, to]) {
    const first = Math.max(trace.x.findLastIndex((x) => x <= from), 0);
    const last = trace.x.findIndex((x) => x >= to);
    const part = (values) => values.slice(first, last < 0 ? undefined : last + 1);
    return { ...trace, x: part(trace.x), y: part(trace.y) };
  }

  function redraw() {
    const view = views.get(viewKey());
    const times = shownTimes();
    return Promise.all(
      linked.map((place, k) => {
        let data = fresh(view[k]);
        const layout = layoutOf(place);
        if (times && place.dataset.role === "timeline") {
          data = data.map((trace) => cropped(trace, times));
          layout.xaxis.range = [...times];
        } else if (times) {
          const shown = (date) => midnight(later(date, 1)) > times[0] && midnight(date) < times[1];
          data[0].marker.opacity = data[0].x.map((date) => (shown(date) ? 1 : 0.35));
        }
        if (place.dataset.role === "days") layout.xaxis.fixedrange = layout.yaxis.fixedrange = true;
        return Plotly.react(place, data, layout, { ...config, doubleClick: false });
      }),
    );
  }

  function show(date, days) {
    day.value = [day.min, date || day.min, day.max].sort()[1];
    span.value = days;
    dragged = null;
    redraw();
  }

  function listen() {
    // A large result keeps only some pairs of scenario and unit. The other choice then gives way.
    for (const [chosen, other] of [[scenario, unit], [unit, scenario]]) {
      chosen?.addEventListener("change", () => {
        if (!views.has(viewKey())) other.value = "";
        redraw();
      });
    }
    day?.addEventListener("change", () => day.checkValidity() && show(day.value, +span.value || 1));
    span?.addEventListener("change", () => show(day.value, span.value));
    for (const button of document.querySelectorAll("[data-step]")) {
      button.addEventListener("click", () => {
        const days = +span.value;
        show(later(day.value || day.min, button.dataset.step * days), days || 1);
      });
    }
    for (const place of linked) {
      if (place.dataset.role === "days") {
        place.on("plotly_click", (event) => show(event.points[0].x.slice(0, 10), 1));
        continue;
      }
      place.on("plotly_doubleclick", () => show(day.value, dragged ? span.value : 0));
      place.on("plotly_relayout", (change) => {
        if (!change["xaxis.range[0]"] || !change["xaxis.range[1]"]) return;
        const whole = (time) => time + "0000-00-00 00:00:00.000".slice(time.length);
        dragged = [change["xaxis.range[0]"], change["xaxis.range[1]"]].map(whole);
        redraw();
      });
    }
  }

  for (const place of places.filter((each) => !each.dataset.role)) {
    const { data } = fresh(stored.chart[place.dataset.chart]);
    await Plotly.newPlot(place, data, layoutOf(place), config);
  }
  if (linked.length) {
    await redraw();
    listen();
  }
  // Plotly does not notice that paper has another width.
  const refit = () => places.forEach((place) => Plotly.relayout(place, { autosize: true }));
  matchMedia("print").addEventListener("change", refit);
  document.documentElement.dataset.drawn = places.length;
})();

// The rings at the ends of a peak's baseline. They only write numbers into its form.
"use strict";
{
  const field = (name) => find("#peak").elements[name];
  const read = (name) => Number(field(name).value.replace(",", ".").replace("−", "-"));
  const axes = () => find("#peak-chart")._fullLayout;
  const within = (value, ends) => Math.min(Math.max(value, Math.min(...ends)), Math.max(...ends));

  // In pixels from the chart's corner.
  function placeOf(ring) {
    const { xaxis, yaxis } = axes();
    const seconds = ring.dataset.level === "last" ? read("end_s") : 0;
    return [xaxis._offset + xaxis.d2p(seconds), yaxis._offset + yaxis.d2p(read(ring.dataset.level))];
  }

  function placeRings() {
    if (!find(".handle") || !axes()) return;
    const { width, height } = axes();
    all(".handle").forEach((ring, n) => {
      const [x, y] = placeOf(ring);
      ring.hidden = !(x >= 0 && x <= width && y >= 0 && y <= height);
      Object.assign(ring.style, { left: `${x}px`, top: `${y}px` });
      find("#peak-frame line").setAttribute(`x${n + 1}`, x || 0);
      find("#peak-frame line").setAttribute(`y${n + 1}`, y || 0);
    });
  }

  function move(ring, x, y) {
    const { xaxis, yaxis } = axes();
    const level = within(yaxis.p2d(y - yaxis._offset), yaxis.range);
    field(ring.dataset.level).value = Number(level.toPrecision(7));
    if (ring.dataset.level === "last") {
      field("end_s").value = within(xaxis.p2d(x - xaxis._offset), [1, find("#peak").dataset.longest]).toFixed(1);
    }
    placeRings();
  }

  document.addEventListener("pointerdown", (down) => {
    const ring = down.target.closest(".handle");
    if (!ring || waiting) return;
    const [x, y] = placeOf(ring);
    let hasMoved = false;
    ring.setPointerCapture(down.pointerId);
    ring.onpointermove = ({ clientX, clientY }) => {
      hasMoved ||= Math.hypot(clientX - down.clientX, clientY - down.clientY) > 2;
      if (hasMoved) move(ring, x + clientX - down.clientX, y + clientY - down.clientY);
    };
    ring.onlostpointercapture = () => {
      ring.onpointermove = null;
      if (hasMoved) find("#peak").requestSubmit();
    };
  });

  const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
  document.addEventListener("keydown", (event) => {
    const [ring, arrow] = [event.target.closest(".handle"), ARROWS[event.key]];
    if (!ring || !(arrow || event.key === "Enter")) return;
    event.preventDefault();
    if (!arrow) return find("#peak").requestSubmit();
    const [[x, y], pixels] = [placeOf(ring), event.shiftKey ? 20 : 2];
    move(ring, x + pixels * arrow[0], y + pixels * arrow[1]);
  });

  function choose({ points }) {
    const row = points[0].customdata?.row;
    if (row) Object.assign(find("#injection select"), { value: row }).form.requestSubmit();
  }

  document.addEventListener("input", ({ target }) => target.closest("#peak") && placeRings());
  document.addEventListener("shown", placeRings);
  document.addEventListener("drawn", ({ target, detail }) => {
    if (target.id === "record-chart" && detail.isNew) target.on("plotly_click", choose);
    if (target.id !== "peak-chart") return;
    if (detail.isNew) target.on("plotly_afterplot", placeRings);
    placeRings();
  });
}

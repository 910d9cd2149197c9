// The Model screen: picking points, previewing a value, and fitting after each change.
"use strict";
{
  let refits = true;
  let verdictHeight = 0;

  // A shorter verdict would move another species' row under the pointer.
  document.addEventListener("submit", ({ target }) => {
    verdictHeight = target.matches(".parameter") ? find("#verdict").offsetHeight : 0;
  });

  document.addEventListener("shown", () => {
    if (find("#refits")) find("#refits").checked = refits;
    if (find(".model #verdict")) find("#verdict").style.minHeight = `${verdictHeight}px`;
    else verdictHeight = 0;
  });

  document.addEventListener("change", ({ target }) => {
    if (target.id === "refits") refits = target.checked;
  });

  document.addEventListener("formdata", ({ formData }) => {
    if (!refits) formData.delete("refit");
  });

  // ---- Previews, which record nothing

  document.addEventListener("input", ({ target }) => {
    if (!("previews" in target.dataset) || !find("#fit-chart")) return;
    const [name, field] = ["name", "value"].map((key) => find(`[name=${key}]`, target.form));
    if (target !== field) field.value = Number(Number(target.value).toPrecision(5));
    Object.assign(field.dataset, { touched: "" }, target === field ? {} : { slid: "" });
    const value = field.value.replace(",", ".").replace("−", "-");
    draw(find("#fit-chart"), `&${new URLSearchParams({ name: name.value, value })}`);
  });

  document.addEventListener("pointerup", ({ target }) => {
    if (target.matches(".value > .slider")) target.form.requestSubmit();
  });

  // A slider that keys have moved goes back unless Enter is pressed: no field differs from the state.
  document.addEventListener("focusout", ({ target, relatedTarget }) => {
    const cell = target.closest?.(".value");
    if (!cell || !find("[data-slid]", cell) || cell.contains(relatedTarget) || waiting) return;
    cell.closest("form").reset();
    for (const field of all("input", cell)) {
      delete field.dataset.slid;
      delete field.dataset.touched;
    }
    draw(find("#fit-chart"));
  });

  // ---- Picking points

  document.addEventListener("drawn", ({ target, detail }) => {
    if (target.id !== "fit-chart" || !detail.isNew) return;
    target.on("plotly_click", clicked).on("plotly_selected", dragged);
  });

  const entry = (name) => find(`#points [name=${name}]`);
  const dataOf = (point) => point.data ?? find("#shown [name=data]")?.value ?? entry("data").value;

  function clicked({ points }) {
    const point = points[0].customdata ?? {};
    if (point.signal) follow(point.signal);
    if (!point.row || !entry("rows")) return;
    const picked = new Set(dataOf(point) === entry("data").value ? rowsIn(entry("rows").value) : []);
    if (!picked.delete(point.row)) picked.add(point.row);
    pick(dataOf(point), [...picked]);
  }

  function follow(signal) {
    find("#shown [name=show]").value = "fit";
    Object.assign(find("#shown [name=signal]"), { value: signal }).form.requestSubmit();
  }

  // Rows are excluded from one data set at a time: here, that with the most points in the box.
  function dragged(selection) {
    const points = (selection?.points ?? []).map((p) => p.customdata).filter((p) => p?.row);
    if (!points.length || !entry("rows")) return;
    const rowsOf = (data) => new Set(points.filter((p) => dataOf(p) === data).map((p) => p.row));
    const [data] = [...new Set(points.map(dataOf))].sort((a, b) => rowsOf(b).size - rowsOf(a).size);
    pick(data, [...rowsOf(data)]);
  }

  function rowsIn(text) {
    return [...text.matchAll(/(\d{1,7})(?:\s*-\s*(\d{1,7}))?/g)].flatMap(([, first, last = first]) =>
      Array.from({ length: last - first + 1 }, (_, n) => Number(first) + n),
    );
  }

  // Writes the rows into the form, as in "5,70-76", and marks them in every panel.
  function pick(data, rows) {
    const [chart, picked] = [find("#fit-chart"), new Set(rows)];
    const runs = rows.sort((a, b) => a - b).filter((row) => !picked.has(row - 1));
    const end = (row) => (picked.has(row + 1) ? end(row + 1) : row);
    const text = runs.map((row) => (end(row) > row ? `${row}-${end(row)}` : row)).join(",");
    Object.assign(entry("rows"), { value: text }).dataset.touched = "";
    Object.assign(entry("data"), { value: data }).dataset.touched = "";
    const isPicked = (point) => picked.has(point.row) && dataOf(point) === data;
    const marked = (trace) => trace.customdata?.flatMap((point, n) => (isPicked(point) ? [n] : []));
    const selectedpoints = chart.data.map((trace) => (rows.length ? marked(trace) : null) ?? null);
    Plotly.update(chart, { selectedpoints }, { selections: [] });
    entry("reason").focus({ preventScroll: true });
  }
}

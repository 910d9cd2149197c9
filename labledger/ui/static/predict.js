// A total's slider is logarithmic. It redraws as it moves, and asks for the page when let go.
"use strict";
{
  const fieldOf = (slider) => slider.form.elements[slider.dataset.moves];

  document.addEventListener("shown", () => {
    for (const slider of all("[data-moves]")) {
      const total = Math.abs(slider.dataset.total);
      slider.value = total ? Math.log10(total) : slider.min;
    }
  });

  document.addEventListener("input", ({ target }) => {
    if (!target.dataset.moves) return;
    const [field, chart] = [fieldOf(target), find("#predict-chart")];
    field.value = (target.dataset.total < 0 ? -1 : 1) * Number((10 ** target.value).toPrecision(2));
    chart.dataset.source = `${root}chart/predict?${new URLSearchParams(new FormData(target.form))}`;
    draw(chart);
  });

  document.addEventListener("change", ({ target }) => {
    if (target.dataset.moves) target.form.requestSubmit();
  });
}

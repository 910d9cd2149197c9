// The Data screen: a field is saved when it is left, and a pasted table is taken at once.
"use strict";
{
  const isTyped = (element) => element.matches?.("form.entry input:not([type=hidden])");

  document.addEventListener("focusout", ({ target }) => {
    // A field also loses the focus when its page is swapped, perhaps half typed.
    if (!isTyped(target)) return;
    queueMicrotask(() => {
      const isNew = target.value !== target.defaultValue && target.value !== target.sent;
      if (target.isConnected && isNew && !target.ariaInvalid) target.form.requestSubmit();
    });
  });

  document.addEventListener("input", ({ target }) => {
    if (isTyped(target)) target.ariaInvalid = null;
    if (target.matches("#tables textarea") && target.value.trim().includes("\n")) {
      target.form.requestSubmit();
    }
  });

  // A wide table of runs stays where it was scrolled to, when a field is saved.
  const scrolled = new Map();
  const keep = ({ target }) => target.matches?.(".data .scroll") && scrolled.set(target.id, target.scrollLeft);
  document.addEventListener("scroll", keep, true);
  document.addEventListener("shown", () => {
    for (const table of all(".data .scroll")) table.scrollLeft = scrolled.get(table.id) ?? 0;
  });

  // What was refused must not stay on the screen once its refusal has gone.
  document.addEventListener(
    "submit",
    ({ target }) => {
      for (const field of all("form.entry [aria-invalid=true]")) {
        if (field.form === target) continue;
        delete field.dataset.touched;
        field.form.reset();
      }
      if (target.matches("form.entry") && target.value) target.value.sent = target.value.value;
    },
    true,
  );
}

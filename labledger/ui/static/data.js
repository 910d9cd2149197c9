// The Data screen: a field is saved when it is left, and a pasted table is taken at once.
"use strict";
{
  const isTyped = (element) => element.matches?.("form.entry input:not([type=hidden])");

  document.addEventListener("focusout", ({ target }) => {
    // A field also loses the focus when its page is swapped, perhaps half typed.
    if (!isTyped(target)) return;
    queueMicrotask(() => {
      // What was typed over a copy is sent even if it is the same, since it is a copy no longer.
      const isNew = "touched" in target.dataset && target.value !== target.sent;
      if (target.isConnected && isNew && !target.ariaInvalid) target.form.requestSubmit();
    });
  });

  document.addEventListener("input", ({ target }) => {
    if (isTyped(target)) {
      [target.ariaInvalid, target.sent] = [null, undefined];
      find(".error", target.form)?.remove();
    }
    // One paste can be reported once for each of its lines.
    const isTable = target.matches("#tables textarea") && target.value.trim().includes("\n");
    if (isTable && target.value !== target.sent) {
      target.sent = target.value;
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

  document.addEventListener("submit", ({ target }) => {
    if (target.matches("form.entry") && target.value) target.value.sent = target.value.value;
  });
}

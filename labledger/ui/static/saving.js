// A download is of the fields as they stand, so it waits for the page that their changes lead to.
"use strict";
{
  const linkAt = (target) => target.closest?.("#page a[download]");
  let pressed = null;

  async function save(link) {
    const form = document.getElementById(link.dataset.form); // one that is not sent as it changes
    if (form && find("[data-touched]", form)) form.requestSubmit();
    const isChanging = waiting > 0;
    while (waiting) await new Promise((later) => setTimeout(later, 30));
    const fresh = all("#page a[download]").find((other) => other.pathname === link.pathname);
    const isRefused = find("[aria-invalid=true]") || (isChanging && find(".error[data-passing]"));
    if (fresh && !isRefused) return wait(() => download(fresh));
    const cause = isRefused ? "an entry has to be mended first" : "your change left no such result";
    tell([`Nothing was saved: ${cause}.`]);
  }

  function clicked(event) {
    if (!linkAt(event.target)) return;
    event.preventDefault();
    event.stopPropagation();
    save(linkAt(event.target));
  }

  document.addEventListener("click", clicked, { capture: true });

  // The new page may come while the button is down, and then the browser makes no click.
  document.addEventListener("pointerdown", ({ target, button }) => {
    pressed = button ? null : linkAt(target);
  });
  document.addEventListener("pointerup", () => {
    if (pressed && !pressed.isConnected) save(pressed);
    pressed = null;
  });
}

// Folders that are dropped, the way into a bundle and out of it, and quitting.
"use strict";
{
  // A bundle is a workbench of its own, under another key, so its pages cannot be swapped in.
  document.addEventListener("shown", () => {
    if (location.pathname.startsWith(root)) return;
    waiting += 1;
    location.reload();
  });

  // Each file is named by its path, which is how a form sends a folder that was chosen.
  async function filesIn(entry) {
    if (entry.isFile) {
      const file = await new Promise((got, failed) => entry.file(got, failed));
      return [new File([file], entry.fullPath.slice(1))];
    }
    const [reader, files] = [entry.createReader(), []];
    for (;;) {
      const batch = await new Promise((got, failed) => reader.readEntries(got, failed));
      if (!batch.length) return files;
      for (const inner of batch) files.push(...(await filesIn(inner)));
    }
  }

  async function sendFolders(entries, input) {
    const chosen = new DataTransfer();
    for (const entry of entries) for (const file of await filesIn(entry)) chosen.items.add(file);
    input.files = chosen.files;
    await send(input.form);
  }

  const mark = (isOver) => find("#home .drop")?.classList.toggle("over", isOver);
  document.addEventListener("dragover", () => mark(true));
  document.addEventListener("dragleave", () => mark(false));
  addEventListener(
    "drop",
    (event) => {
      mark(false);
      const input = find("#home input[type=file]");
      const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
      if (!input || !entries.some((entry) => entry.isDirectory)) return;
      event.preventDefault();
      event.stopPropagation();
      wait(() => sendFolders(entries, input));
    },
    { capture: true },
  );

  document.addEventListener("click", async ({ target }) => {
    if (target.id !== "quit") return;
    const answer = await fetch(root + "quit", { method: "POST" });
    // A new document, so that nothing goes on asking a server that has gone.
    const farewell = new Blob([await answer.text()], { type: "text/html" });
    location.replace(URL.createObjectURL(farewell));
  });
}

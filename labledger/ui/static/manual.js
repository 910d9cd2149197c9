// A link may lead to a heading. This waits until the shell has put the new page at its top.
"use strict";
document.addEventListener("shown", () => {
  document.getElementById(`on-${decodeURIComponent(location.hash.slice(1))}`)?.scrollIntoView();
});

// A live page says how tall it is, since a file on disk may not look into another.
addEventListener("message", ({ source, data }) => {
  for (const frame of document.querySelectorAll("iframe")) {
    if (frame.contentWindow === source && data.epicoreHeight) {
      frame.style.height = `${Number(data.epicoreHeight) + 2}px`;
    }
  }
});

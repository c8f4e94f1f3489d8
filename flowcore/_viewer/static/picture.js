// The plots on screen, as one PNG file.

import { $, element } from "./page.js";

$("save").addEventListener("click", () => {
  const whole = $("plots").getBoundingClientRect();
  const sheet = Object.assign(element("canvas"), { width: whole.width * devicePixelRatio, height: whole.height * devicePixelRatio });
  const pen = Object.assign(sheet.getContext("2d"), { fillStyle: "#fff" });
  pen.fillRect(0, 0, sheet.width, sheet.height);
  for (const canvas of $("plots").querySelectorAll("canvas:not([hidden])")) {
    const { left, top } = canvas.getBoundingClientRect();
    pen.drawImage(canvas, (left - whole.left) * devicePixelRatio, (top - whole.top) * devicePixelRatio);
  }
  sheet.toBlob((blob) => {
    const name = [$("file").value, $("key").value, $("value").value].filter(Boolean).join("-").replace(/[^\w.-]+/g, "_");
    const link = Object.assign(element("a"), { href: URL.createObjectURL(blob), download: `${name}.png` });
    link.click();
    URL.revokeObjectURL(link.href);
  });
});

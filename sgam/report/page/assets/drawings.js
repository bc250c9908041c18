// Saves the drawings that are not Plotly's.
for (const button of document.querySelectorAll("[data-save]")) {
  button.onclick = () => {
    const drawing = new XMLSerializer().serializeToString(button.closest("figure").querySelector("svg"));
    const href = URL.createObjectURL(new Blob([drawing], { type: "image/svg+xml" }));
    html("a", { href, download: `${button.dataset.save}.svg` }).click();
  };
}

// On a narrow screen, begin at the side where most actors are.
for (const frame of document.querySelectorAll(".planes .scroll")) frame.scrollLeft = frame.scrollWidth;

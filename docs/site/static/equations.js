// Renders what equations.py left as TeX. An equation that KaTeX cannot read stays as red text.
for (const element of document.querySelectorAll(".tex")) {
  const displayMode = element.tagName === "DIV";
  katex.render(element.textContent, element, { displayMode, throwOnError: false });
}

// Puts each dataset's work list and search in its chapter, and joins the two.

async function start(place) {
  const [list, search] = [".work-list", ".unit-search"].map((selector) => place.querySelector(selector));
  let listed = null;
  const openUnit = search && unitSearch(search, () => listed);
  listed = list && workList(list, openUnit);
  await listed;
}

for (const template of document.querySelectorAll("template.work")) {
  const place = document.getElementById(template.dataset.chapter).querySelector(".work-place");
  place.append(template.content);
  if (!window.DecompressionStream && place.querySelector("section")) {
    place.replaceChildren(element("p", { className: "alarm" }, "The work list and the search for a unit need a newer browser."));
  }
  start(place).finally(() => place.classList.add("ready"));
}

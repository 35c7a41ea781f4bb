// A table that is updated in place, so that focus, selection and scrolling survive each refresh.
import { element, refill, setText } from "../dom.js";

/**
 * A column has a `title` and a `value` of an item. With `show`, that value is turned into nodes.
 * Gives the function that fills the table.
 */
export function table(parent, columns, { keyOf, empty, isSelected = () => false }) {
  const [caption, body] = [element("caption"), element("tbody")];
  const headings = columns.map(({ title }) => element("th", { scope: "col" }, title));
  parent.append(element("table", {}, caption, element("thead", {}, element("tr", {}, ...headings)), body));
  const newRow = () => element("tr", {}, ...columns.map(({ wide }) => element("td", { className: wide ? "wide" : "" })));
  let rows = new Map();

  return (items, whyEmpty = empty) => {
    const kept = new Map(items.map((item) => [keyOf(item), rows.get(keyOf(item)) ?? newRow()]));
    for (const [key, row] of rows) if (!kept.has(key)) row.remove();
    rows = kept;
    let place = body.firstChild;
    for (const item of items) {
      const row = rows.get(keyOf(item));
      if (row === place) place = place.nextSibling;
      else body.insertBefore(row, place);
      row.classList.toggle("selected", isSelected(item));
      columns.forEach(({ value, show, wide }, index) => {
        const cell = row.cells[index];
        if (show) refill(cell, value(item), show);
        else setText(cell, value(item));
        if (wide) cell.title = cell.textContent;
      });
    }
    caption.hidden = items.length > 0;
    setText(caption, whyEmpty);
  };
}

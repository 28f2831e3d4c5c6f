//! Builds `report.html`, which is a single file that has no script and loads nothing else.
//!
//! Every function here escapes the text that it is given. Only an [`Html`] value is inserted as it is.

use crate::{
    charts::Chart,
    text::{markup, printable},
};

/// The style sheets of the profiler page, followed by the one that only reports use.
const STYLE: &str = concat!(
    include_str!("../../profiler-web/style/base.css"),
    include_str!("../../profiler-web/style/results.css"),
    include_str!("../../profiler-web/style/report.css"),
);
const HEAD: &str = r#"<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">"#;

/// Markup that is safe to place in a page.
#[derive(Debug, Default)]
pub struct Html(String);

impl FromIterator<Self> for Html {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

/// The text of a whole report, with `title` and `caption` above the `sections`.
pub fn document(title: &str, caption: &str, sections: impl IntoIterator<Item = Html>) -> String {
    let header = element("header class=masthead", [line("h1", title), line("p class=muted", caption)]);
    let body = element("body", [header, element("main class=stack", sections)]).0;
    let title = line("title", &format!("Reprise: {}", title.to_lowercase())).0;
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n{HEAD}\n{title}<style>\n{STYLE}</style>\n</head>\n{body}</html>\n"
    )
}

/// Escapes plain text.
pub fn text(text: &str) -> Html {
    Html(markup(&printable(text)))
}

/// An element with its `children`. `opening` is the tag's name with any attributes, such as `p class=muted`.
pub fn element(opening: &'static str, children: impl IntoIterator<Item = Html>) -> Html {
    let name = opening.split(' ').next().unwrap_or(opening);
    Html(format!("<{opening}>{}</{name}>\n", Html::from_iter(children).0))
}

/// An [`element`] that holds only text.
pub fn line(opening: &'static str, content: &str) -> Html {
    element(opening, [text(content)])
}

/// A section with a heading, and a remark next to the heading.
pub fn card(title: &str, remark: &str, body: Html) -> Html {
    let header = element("header", [line("h2", title), line("p class=muted", remark)]);
    element("section class=card", [header, body])
}

/// A grid of headline figures, each given as `(label, value, detail)`.
pub fn figures<'a>(all: impl IntoIterator<Item = (&'a str, String, String)>) -> Html {
    let figure = |(label, value, detail): (&str, String, String)| {
        element("div", [line("dt", label), line("dd class=value", &value), line("dd class=muted", &detail)])
    };
    element("dl class=figures", all.into_iter().map(figure))
}

/// A bulleted list with a title, inside the element `opening`. Returns `None` if there are no items.
pub fn list(opening: &'static str, title: &str, items: &[String]) -> Option<Html> {
    let list = element("ul", items.iter().map(|item| line("li", item)));
    (!items.is_empty()).then(|| element(opening, [line("strong", title), list]))
}

/// A chart above its legend.
pub fn chart(chart: Chart) -> Html {
    let entry = |(colour, name): (_, String)| {
        let swatch = Html(format!(r#"<i class=swatch style="background:{colour}"></i>"#));
        element("span", [swatch, text(&name)])
    };
    let legend = element("figcaption class=legend", chart.legend.into_iter().map(entry));
    element("figure class=chart", [Html(chart.svg), legend])
}

/// A table whose first row is the header. The rows for which `is_bad` is true are highlighted.
pub fn table<const N: usize>(
    rows: impl IntoIterator<Item = [String; N]>,
    is_bad: impl Fn(&[String; N]) -> bool,
) -> Html {
    let mut rows = rows.into_iter();
    let head = rows.next().map(|row| element("tr", row.map(|cell| line("th scope=col", &cell))));
    let body = rows.map(|row| {
        let opening = if is_bad(&row) { "tr class=bad" } else { "tr" };
        element(opening, row.map(|cell| line("td", &cell)))
    });
    let table = element("table", [element("thead", head), element("tbody", body)]);
    element("div class=scroll tabindex=0", [table])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_in_a_nodes_message_is_escaped() {
        let html = table([["Error".to_owned()], ["<img src=x onerror=f()>".to_owned()]], |_| false).0;
        assert!(html.contains("<td>&lt;img src=x onerror=f()&gt;</td>") && !html.contains("<img"), "{html}");
    }
}

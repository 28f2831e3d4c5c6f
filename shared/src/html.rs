//! The pieces of a `report.html`, which is one file with no script and nothing to fetch.
//!
//! Each takes plain text and escapes it; only [`Html`] passes through.

use crate::{
    charts::Chart,
    text::{markup, printable},
};

/// The profiler page's look, and what only a report needs.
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

/// The whole file.
pub fn document(title: &str, caption: &str, sections: impl IntoIterator<Item = Html>) -> String {
    let masthead = element("header class=masthead", [line("h1", title), line("p class=muted", caption)]);
    let body = element("body", [masthead, element("main class=stack", sections)]).0;
    let title = line("title", &format!("Reprise: {}", title.to_lowercase())).0;
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n{HEAD}\n{title}<style>\n{STYLE}</style>\n</head>\n{body}</html>\n"
    )
}

/// Text as it is.
pub fn text(text: &str) -> Html {
    Html(markup(&printable(text)))
}

/// `opening` is a tag's name, perhaps with attributes.
pub fn element(opening: &'static str, children: impl IntoIterator<Item = Html>) -> Html {
    let name = opening.split(' ').next().unwrap_or(opening);
    Html(format!("<{opening}>{}</{name}>\n", Html::from_iter(children).0))
}

/// An [`element`] that holds only text.
pub fn line(opening: &'static str, content: &str) -> Html {
    element(opening, [text(content)])
}

/// A section with a heading, and a remark beside that.
pub fn card(title: &str, remark: &str, body: Html) -> Html {
    let header = element("header", [line("h2", title), line("p class=muted", remark)]);
    element("section class=card", [header, body])
}

/// Each is a label, a value and a detail.
pub fn figures<'a>(all: impl IntoIterator<Item = (&'a str, String, String)>) -> Html {
    let figure = |(label, value, detail): (&str, String, String)| {
        element("div", [line("dt", label), line("dd class=value", &value), line("dd class=muted", &detail)])
    };
    element("dl class=figures", all.into_iter().map(figure))
}

/// `None` without items.
pub fn list(opening: &'static str, title: &str, items: &[String]) -> Option<Html> {
    let list = element("ul", items.iter().map(|item| line("li", item)));
    (!items.is_empty()).then(|| element(opening, [line("strong", title), list]))
}

/// A chart above its legend.
pub fn chart(chart: Chart) -> Html {
    let entry = |(colour, name): (_, String)| {
        element("span", [Html(format!(r#"<i class=swatch style="background:{colour}"></i>"#)), text(&name)])
    };
    let legend = element("figcaption class=legend", chart.legend.into_iter().map(entry));
    element("figure class=chart", [Html(chart.svg), legend])
}

/// The first row is the header. Rows for which `is_bad` holds stand out.
pub fn table<const N: usize>(
    rows: impl IntoIterator<Item = [String; N]>,
    is_bad: impl Fn(&[String; N]) -> bool,
) -> Html {
    let mut rows = rows.into_iter();
    let head = rows.next().map(|row| element("tr", row.map(|cell| line("th scope=col", &cell))));
    let body = rows.map(|row| {
        element(if is_bad(&row) { "tr class=bad" } else { "tr" }, row.map(|cell| line("td", &cell)))
    });
    element(
        "div class=scroll tabindex=0",
        [element("table", [element("thead", head), element("tbody", body)])],
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nodes_words_stay_text() {
        let html = table([["Error".to_owned()], ["<img src=x onerror=f()>".to_owned()]], |_| false).0;
        assert!(html.contains("<td>&lt;img src=x onerror=f()&gt;</td>") && !html.contains("<img"), "{html}");
    }
}

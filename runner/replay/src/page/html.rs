//! The pieces of the report. Each takes plain text and escapes it; only [`Html`] passes through.

use reprise_shared::{
    charts::Chart,
    text::{markup, printable},
};

/// Markup that is safe to place in a page.
#[derive(Debug, Default)]
pub(super) struct Html(pub(super) String);

impl FromIterator<Self> for Html {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

pub(super) fn text(text: &str) -> Html {
    Html(markup(&printable(text)))
}

/// `opening` is a tag's name, perhaps with attributes.
pub(super) fn element(opening: &'static str, children: impl IntoIterator<Item = Html>) -> Html {
    let name = opening.split(' ').next().unwrap_or(opening);
    Html(format!("<{opening}>{}</{name}>\n", Html::from_iter(children).0))
}

pub(super) fn line(opening: &'static str, content: &str) -> Html {
    element(opening, [text(content)])
}

pub(super) fn card(title: &str, remark: &str, body: Html) -> Html {
    let header = element("header", [line("h2", title), line("p class=muted", remark)]);
    element("section class=card", [header, body])
}

/// Each is a label, a value and a detail.
pub(super) fn figures<'a>(all: impl IntoIterator<Item = (&'a str, String, String)>) -> Html {
    let figure = |(label, value, detail): (&str, String, String)| {
        element("div", [line("dt", label), line("dd class=value", &value), line("dd class=muted", &detail)])
    };
    element("dl class=figures", all.into_iter().map(figure))
}

/// `None` without items.
pub(super) fn list(opening: &'static str, title: &str, items: &[String]) -> Option<Html> {
    let list = element("ul", items.iter().map(|item| line("li", item)));
    (!items.is_empty()).then(|| element(opening, [line("strong", title), list]))
}

pub(super) fn chart(chart: Chart) -> Html {
    let entry = |(colour, name): (_, String)| {
        element("span", [Html(format!(r#"<i class=swatch style="background:{colour}"></i>"#)), text(&name)])
    };
    let legend = element("figcaption class=legend", chart.legend.into_iter().map(entry));
    element("figure class=chart", [Html(chart.svg), legend])
}

/// The first row is the header. Rows for which `is_bad` holds stand out.
pub(super) fn table<const N: usize>(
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

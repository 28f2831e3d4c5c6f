//! Tables of text.

use leptos::prelude::*;

/// A table that scrolls sideways where it does not fit. Its children are rows.
#[component]
pub(crate) fn Table(label: &'static str, header: Vec<String>, children: Children) -> impl IntoView {
    view! {
        <div class="scroll" tabindex="0" role="group" aria-label=label>
            <table>
                <thead>
                    <tr>{header.into_iter().map(|name| view! { <th scope="col">{name}</th> }).collect_view()}</tr>
                </thead>
                <tbody>{children()}</tbody>
            </table>
        </div>
    }
    .into_any()
}

/// Makes the `header` of a [`Table`] from the names of its columns.
pub(crate) fn header(names: &[&str]) -> Vec<String> {
    names.iter().map(ToString::to_string).collect()
}

/// A row of a heading and cells of text.
pub(crate) fn row(class: &'static str, heading: AnyView, cells: &[String]) -> AnyView {
    view! {
        <tr class=class>
            <th scope="row">{heading}</th>
            {cells.iter().map(|cell| view! { <td>{cell.clone()}</td> }).collect_view()}
        </tr>
    }
    .into_any()
}

/// Shows the lines of a comparison or of a capacity search, the first of which is the header. A measure that is
/// outside its tolerance and a step that has failed are marked.
pub(crate) fn comparison_table(lines: Vec<Vec<String>>) -> AnyView {
    let mut lines = lines.into_iter();
    let header = lines.next().unwrap_or_default();
    let table_row = |cells: Vec<String>| {
        let (name, values) = cells.split_first()?;
        let verdict = values.last()?;
        let is_bad = verdict == "NO" || verdict.starts_with("failed");
        let class = if is_bad { "bad" } else { "" };
        Some(row(class, name.clone().into_any(), values))
    };
    view! { <Table label="Comparison" header>{lines.map(table_row).collect_view()}</Table> }.into_any()
}

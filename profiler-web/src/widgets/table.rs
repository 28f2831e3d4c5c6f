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

/// The `header` of a [`Table`].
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

/// The text of `Comparison::table`, or a search's steps, with the rows marked that have missed.
pub(crate) fn comparison_table(lines: Vec<Vec<String>>) -> AnyView {
    let mut lines = lines.into_iter();
    let header = lines.next().unwrap_or_default();
    let line = |cells: Vec<String>| {
        let (name, rest) = cells.split_first()?;
        let is_bad = rest.last()? == "NO" || rest.last()?.starts_with("failed");
        Some(row(if is_bad { "bad" } else { "" }, name.clone().into_any(), rest))
    };
    view! { <Table label="Comparison" header>{lines.map(line).collect_view()}</Table> }.into_any()
}

use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::profile::{ACTIVITY_TABLE_HEADER, Profile, TxActivity};

use crate::widgets::{Card, Table};

/// What the traffic does. Absent where the source does not say.
#[component]
pub(super) fn Activities(profile: Arc<Profile>) -> impl IntoView {
    let rows = profile.activity_table();
    rows.first()?;
    let shares = |own: &TxActivity| {
        let stats = profile.activities[own];
        [profile.share(stats.count), profile.gas_share(stats.gas_used)]
    };
    let most = profile.activities.keys().flat_map(shares).fold(f64::MIN_POSITIVE, f64::max);
    let row = |(own, [name, count, share, gas, gas_share]): (TxActivity, [String; 5])| {
        let [by_count, by_gas] = shares(&own).map(|share| format!("--share: {:.1}%", share / most * 100.0));
        view! {
            <tr class=(own == TxActivity::Other).then_some("rest")>
                <th scope="row">{name}</th>
                <td>{count}</td>
                <td class="bar" style=by_count>{share}</td>
                <td>{gas}</td>
                <td class="bar" style=by_gas>{gas_share}</td>
            </tr>
        }
        .into_any()
    };
    let rows = rows.into_iter().map(row).collect_view();
    let note = match profile.gas_is_estimated() {
        true => "By event and function signatures. A dual pass sees the events of token transactions only",
        false => "By event and function signatures",
    };
    Some(view! {
        <Card title="What the traffic does" note>
            <Table label="Activities" header=ACTIVITY_TABLE_HEADER.map(String::from).into()>{rows}</Table>
        </Card>
    })
}

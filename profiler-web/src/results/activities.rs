//! The table of activities, such as swaps and transfers.

use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::profile::{ACTIVITY_TABLE_HEADER, Profile, TxActivity};

use crate::widgets::{Card, Table};

/// Shows what the traffic does. The card is absent if the profile has no activities.
#[component]
pub(super) fn Activities(profile: Arc<Profile>) -> impl IntoView {
    let rows = profile.activity_table();
    if rows.is_empty() {
        return None;
    }
    let share_of_count = |activity: &TxActivity| profile.share(profile.activities[activity].count);
    let share_of_gas = |activity: &TxActivity| profile.gas_share(profile.activities[activity].gas_used);
    // The largest share fills its cell, and the other bars are drawn to the same scale.
    let mut largest_share = f64::MIN_POSITIVE;
    for activity in profile.activities.keys() {
        largest_share = largest_share.max(share_of_count(activity)).max(share_of_gas(activity));
    }
    let bar_style = |share: f64| format!("--share: {:.1}%", share / largest_share * 100.0);
    let row = |(activity, cells): (TxActivity, [String; 5])| {
        let [name, count, share, gas, gas_share] = cells;
        let count_bar = bar_style(share_of_count(&activity));
        let gas_bar = bar_style(share_of_gas(&activity));
        view! {
            <tr class=(activity == TxActivity::Other).then_some("rest")>
                <th scope="row">{name}</th>
                <td>{count}</td>
                <td class="bar" style=count_bar>{share}</td>
                <td>{gas}</td>
                <td class="bar" style=gas_bar>{gas_share}</td>
            </tr>
        }
        .into_any()
    };
    let rows = rows.into_iter().map(row).collect_view();
    let note = match profile.gas_is_estimated() {
        true => "Judged by event and function signatures. A dual pass sees only token transactions' events",
        false => "Judged by event and function signatures",
    };
    Some(view! {
        <Card title="What the traffic does" note>
            <Table label="Activities" header=ACTIVITY_TABLE_HEADER.map(String::from).into()>{rows}</Table>
        </Card>
    })
}

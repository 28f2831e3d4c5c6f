//! The profiler page: components and browser glue. What it computes lives in `reprise-shared`.
//!
//! `controls` edit the `settings` and start `jobs`; jobs fill the `state`; `results` show it. Where a
//! daemon serves the page, the `console` stands around all that.

#![allow(unreachable_pub, reason = "`#[component]` makes each component's props `pub`")]

mod app;
mod browser;
mod console;
mod controls;
mod jobs;
mod masthead;
mod results;
mod settings;
mod state;
mod widgets;

fn main() {
    console_error_panic_hook::set_once();
    leptos::mount::mount_to_body(app::App);
}

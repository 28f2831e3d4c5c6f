//! The profiler page: its components, and their access to the browser. What it computes is in `reprise-shared`.
//!
//! The `controls` edit the `settings` and start `jobs`. Jobs fill the `state`, and the `results` show it. The
//! `profiler` puts controls and results side by side. When a `daemon` serves the page, the profiler is one of the
//! pages of the `console`.

#![allow(unreachable_pub, reason = "`#[component]` makes each component's props `pub`")]

mod app;
mod browser;
mod console;
mod controls;
mod daemon;
mod jobs;
mod masthead;
mod profiler;
mod results;
mod settings;
mod state;
mod widgets;

fn main() {
    console_error_panic_hook::set_once();
    leptos::mount::mount_to_body(app::App);
}

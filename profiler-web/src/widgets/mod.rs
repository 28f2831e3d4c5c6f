//! The small parts that cards are made of.

mod address;
mod alert;
mod button;
mod card;
mod chart;
mod dialog;
mod fields;
mod figure;
mod form;
mod plan_fields;
mod table;

pub(crate) use address::address;
pub(crate) use alert::{Alert, notes};
pub(crate) use button::Button;
pub(crate) use card::Card;
pub(crate) use chart::{ChartView, swatch};
pub(crate) use dialog::Dialog;
pub(crate) use fields::{Check, Choice, TextField, chosen_file};
pub(crate) use figure::figure;
pub(crate) use form::{Field, Tick, YamlField, whole};
pub(crate) use plan_fields::{PlanFields, StateField};
pub(crate) use table::{Table, comparison_table, header, row};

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
mod status;
mod table;

pub(crate) use address::address;
pub(crate) use alert::{Alert, notes};
pub(crate) use button::Button;
pub(crate) use card::Card;
pub(crate) use chart::{ChartView, swatch};
pub(crate) use dialog::Dialog;
pub(crate) use fields::{Dropdown, SettingCheckbox, SettingField, chosen_file};
pub(crate) use figure::figure;
pub(crate) use form::{Checkbox, Field, YamlField, parse_whole_number};
pub(crate) use plan_fields::{PlanFields, StateField};
pub(crate) use status::Status;
pub(crate) use table::{Table, comparison_table, header, row};

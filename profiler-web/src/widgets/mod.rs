//! The small parts that cards are made of.

mod alert;
mod button;
mod card;
mod chart;
mod fields;
mod table;

pub(crate) use alert::Alert;
pub(crate) use button::Button;
pub(crate) use card::Card;
pub(crate) use chart::{ChartView, swatch};
pub(crate) use fields::{Check, Choice, TextField, chosen_file};
pub(crate) use table::{Table, row};

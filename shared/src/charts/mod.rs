//! Charts as SVG text, drawn by plotters, for the page and for reports.
//!
//! Axes and labels use `currentColor`, so a chart follows the theme around it. Each mark lies under an
//! element of class `hit` whose `<title>` holds its values.

mod bars;
mod canvas;
mod columns;
mod compared;
mod curves;
mod load;
mod mix;
mod traffic;

pub use bars::{BarRow, bar_rows};
pub use columns::{Column, Layer, stacked_against};
pub use compared::{gas_compared, measures_compared, mix_compared, work_compared};
pub use curves::{Curve, curves};
pub use load::{Load, load_by_spammer};
pub use mix::{type_bars, type_doughnut};
pub use traffic::{gas_distribution, gas_over_time, traffic_over_time};

use crate::profile::TxType;

/// A chart and its legend.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Chart {
    /// An `<svg>` element that scales to its container. All text in it is escaped.
    pub svg: String,
    /// What each colour means.
    pub legend: Vec<(Colour, String)>,
}

/// A colour as its red, green and blue parts. It is displayed as CSS writes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colour(u8, u8, u8);

impl Colour {
    /// The colour of a measure that belongs to no type.
    pub const NEUTRAL: Self = Self(0x8a, 0x97, 0xb0);
    /// The colour of the side or the part that the reader should look at.
    pub const ACCENT: Self = Self(0x2f, 0x6f, 0xe0);
    /// The colour of what went wrong.
    pub const ALARM: Self = Self(0xd9, 0x3a, 0x3a);

    /// The colour of series `index` among several of one kind. The colours repeat after five.
    pub fn of_series(index: usize) -> Self {
        let others = [
            TxType::OtherContractCall,
            TxType::Erc20Transfer,
            TxType::Erc721Transfer,
            TxType::ContractCreation,
        ];
        match index % (others.len() + 1) {
            0 => Self::ACCENT,
            position => Self::of(Some(others[position - 1])),
        }
    }

    /// A type's colour in every chart and table. Unclassified transactions are grey.
    ///
    /// The colours differ in lightness as well as hue, and show on both light and dark backgrounds.
    pub fn of(tx_type: Option<TxType>) -> Self {
        match tx_type {
            Some(TxType::EthTransfer) => Self(0x3b, 0x82, 0xe8),
            Some(TxType::ContractCreation) => Self(0xe0, 0x4f, 0x4f),
            Some(TxType::Erc20Transfer) => Self(0x16, 0xa3, 0x7f),
            Some(TxType::Erc721Transfer) => Self(0x9b, 0x6b, 0xe0),
            Some(TxType::Erc1155Transfer) => Self(0xee, 0x8f, 0xc0),
            Some(TxType::MixedTokenActivity) => Self(0x5f, 0xcb, 0xe6),
            Some(TxType::OtherContractCall) => Self(0xec, 0xa3, 0x2b),
            None => Self(0x94, 0x9b, 0xa8),
        }
    }
}

impl std::fmt::Display for Colour {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self(red, green, blue) = self;
        write!(f, "#{red:02X}{green:02X}{blue:02X}")
    }
}

fn type_label(tx_type: Option<TxType>) -> &'static str {
    tx_type.map_or("Unclassified", TxType::label)
}

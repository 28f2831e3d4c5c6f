//! What the user has typed and chosen, and how it is kept in the browser's storage.

use leptos::prelude::{document, window};
use reprise_shared::{
    csv::whole_number,
    plan::{Mapping, PlanError, SCALE_RANGE},
    scan::{Preset, Range, Selection, Tuning},
    text::excerpt,
};
use serde::{Deserialize, Serialize};
use web_sys::Element;

/// The number is the format's version. Fields may be added without changing it.
const STORAGE_KEY: &str = "reprise.settings.1";
/// How many of the latest blocks are scanned if the user has chosen no range.
const DEFAULT_LAST_BLOCKS: &str = "50";
/// How many characters of an invalid value an error quotes.
const QUOTED_CHARS: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Theme {
    Auto,
    Light,
    Dark,
}

impl Theme {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Light => "light",
            Self::Dark => "dark",
        }
    }

    /// The theme that a press of the theme button selects.
    pub(crate) fn next(self) -> Self {
        match self {
            Self::Auto => Self::Light,
            Self::Light => Self::Dark,
            Self::Dark => Self::Auto,
        }
    }
}

/// The fields Start, End and Last N blocks, as they were typed.
pub(crate) struct RangeFields {
    start: String,
    end: String,
    last: String,
}

/// The values of the form. Numbers are kept as they were typed, and parsed when they are needed.
///
/// The names of the fields are the stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    /// The RPC URL. It is stored only with `remember_rpc`, since providers put the API key in it.
    pub(crate) rpc: String,
    /// The HTTP headers for the node. They too may hold a key, and are stored only with `remember_rpc`.
    pub(crate) headers: String,
    pub(crate) remember_rpc: bool,
    pub(crate) preset: String,
    /// The most blocks in one request.
    pub(crate) page: String,
    pub(crate) concurrency: String,
    /// The most blocks in one `eth_getLogs` call.
    pub(crate) log_step: String,
    pub(crate) start: String,
    pub(crate) end: String,
    /// How many of the latest blocks to scan, in place of `start` and `end`.
    pub(crate) last: String,
    pub(crate) sample_every: String,
    pub(crate) tx_cap: String,
    pub(crate) skip_contract_check: bool,
    pub(crate) dual_pass: bool,
    pub(crate) traces: bool,
    pub(crate) mapping: String,
    pub(crate) scale: String,
    /// The size of the world, as `--world` takes it.
    pub(crate) world: String,
    /// The size of the chain's state, as `--state` takes it.
    pub(crate) state: String,
    pub(crate) theme: Theme,
}

impl Default for Settings {
    fn default() -> Self {
        let Tuning { page, concurrency, log_step, .. } = Tuning::default();
        Self {
            rpc: String::new(),
            headers: String::new(),
            remember_rpc: false,
            preset: Preset::Custom.name().into(),
            page: page.to_string(),
            concurrency: concurrency.to_string(),
            log_step: log_step.to_string(),
            start: String::new(),
            end: String::new(),
            last: DEFAULT_LAST_BLOCKS.into(),
            sample_every: String::new(),
            tx_cap: String::new(),
            skip_contract_check: true,
            dual_pass: false,
            traces: false,
            mapping: Mapping::default().name().into(),
            scale: "1".into(),
            world: "1".into(),
            state: String::new(),
            theme: Theme::Auto,
        }
    }
}

/// The error for a field that must hold a whole number, and holds `text`.
pub(crate) fn not_a_whole_number(label: &str, text: &str) -> String {
    format!("{label} must be a whole number, not \"{}\"", excerpt(text, QUOTED_CHARS))
}

/// Parses the whole number in a field. A blank field gives `None`.
fn optional_number(label: &str, text: &str) -> Result<Option<u64>, String> {
    if text.trim().is_empty() {
        return Ok(None);
    }
    whole_number(text).map(Some).ok_or_else(|| not_a_whole_number(label, text))
}

/// Parses a speed setting. A blank field gives `default`.
fn speed_setting(label: &str, text: &str, default: usize) -> Result<usize, String> {
    let number = optional_number(label, text)?;
    Ok(number.map_or(default, |number| number.try_into().unwrap_or(usize::MAX)))
}

impl Settings {
    /// Reads the stored settings. An endpoint and a range that the page's server suggests take their place.
    pub(crate) fn load() -> Self {
        let mut settings = Self::stored().unwrap_or_default();
        if let Ok(Some(suggestion)) = document().query_selector("meta[name=reprise-endpoint]") {
            settings.apply_suggestion(&suggestion);
        }
        settings
    }

    fn stored() -> Option<Self> {
        let storage = window().local_storage().ok()??;
        let json = storage.get_item(STORAGE_KEY).ok()??;
        serde_json::from_str(&json).ok()
    }

    /// Takes the endpoint and the range from the `<meta>` element that the page's server has added.
    fn apply_suggestion(&mut self, meta: &Element) {
        let attribute = |name| meta.get_attribute(name).unwrap_or_default();
        let mut url = attribute("content");
        // The server gives only the path of its relay.
        if url.starts_with('/') {
            url = window().location().origin().unwrap_or_default() + &url;
        }
        // Headers that were stored for another node must not be sent to this one.
        if self.rpc != url {
            self.headers.clear();
        }
        self.rpc = url;
        self.start = attribute("data-start");
        self.end = attribute("data-end");
        if !self.start.is_empty() {
            self.last.clear();
        } else if self.last.is_empty() {
            self.last = DEFAULT_LAST_BLOCKS.into();
        }
    }

    /// Stores the settings, unless the browser forbids storage.
    pub(crate) fn save(&self) {
        let mut kept = self.clone();
        if !self.remember_rpc {
            kept.rpc.clear();
            kept.headers.clear();
        }
        let Ok(Some(storage)) = window().local_storage() else { return };
        let Ok(json) = serde_json::to_string(&kept) else { return };
        let _ = storage.set_item(STORAGE_KEY, &json);
    }

    pub(crate) fn scale(&self) -> Result<f64, PlanError> {
        let scale = self.scale.trim().parse::<f64>().ok();
        scale.filter(|scale| SCALE_RANGE.contains(scale)).ok_or(PlanError::Scale)
    }

    pub(crate) fn world(&self) -> Result<f64, PlanError> {
        let size = self.world.trim().parse::<f64>().ok();
        size.filter(|size| size.is_finite() && *size >= 0.0).ok_or(PlanError::World)
    }

    /// Whether the RPC URL is the relay of `reprise page --rpc`.
    pub(crate) fn uses_relay(&self) -> bool {
        window().location().origin().is_ok_and(|origin| self.rpc.trim() == format!("{origin}/rpc"))
    }

    /// Fills the speed settings from a provider's preset. The preset Custom leaves them as they are.
    pub(crate) fn choose_preset(&mut self, name: String) {
        if let Some(preset) = name.parse::<Preset>().ok().filter(|preset| *preset != Preset::Custom) {
            let tuning = preset.tuning();
            self.page = tuning.page.to_string();
            self.concurrency = tuning.concurrency.to_string();
            self.log_step = tuning.log_step.to_string();
        }
        self.preset = name;
    }

    pub(crate) fn range_fields(&self) -> RangeFields {
        RangeFields { start: self.start.clone(), end: self.end.clone(), last: self.last.clone() }
    }

    pub(crate) fn set_range_fields(&mut self, fields: &RangeFields) {
        self.start = fields.start.clone();
        self.end = fields.end.clone();
        self.last = fields.last.clone();
    }

    pub(crate) fn range(&self) -> Result<Range, String> {
        let last = optional_number("Last N blocks", &self.last)?;
        let start = optional_number("Start", &self.start)?;
        let range = match (last, start) {
            (Some(blocks), _) => Range::Last(blocks),
            (None, Some(start)) => Range::Between(start, optional_number("End", &self.end)?),
            (None, None) => return Err("enter a block number in Start, or a count in Last N blocks".into()),
        };
        range.check().map_err(|error| error.to_string())?;
        Ok(range)
    }

    pub(crate) fn selection(&self) -> Result<Selection, String> {
        let mut selection = Selection::default();
        selection.sample_every = optional_number("Every Nth block", &self.sample_every)?.unwrap_or(1);
        selection.tx_cap = optional_number("Tx cap", &self.tx_cap)?;
        selection.dual_pass = self.dual_pass;
        selection.traces = self.traces;
        selection.check_contracts = !self.skip_contract_check;
        selection.check().map_err(|error| error.to_string())?;
        Ok(selection)
    }

    pub(crate) fn tuning(&self) -> Result<Tuning, String> {
        let mut tuning = Tuning::default();
        tuning.page = speed_setting("Page", &self.page, tuning.page)?;
        tuning.concurrency = speed_setting("Concurrency", &self.concurrency, tuning.concurrency)?;
        tuning.log_step = speed_setting("Log step", &self.log_step, tuning.log_step)?;
        tuning.check().map_err(|error| error.to_string())?;
        Ok(tuning)
    }
}

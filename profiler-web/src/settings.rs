//! What the user has typed and chosen, and its place in the browser's storage.

use leptos::prelude::{document, window};
use reprise_shared::{
    csv::whole_number,
    plan::{Mapping, PlanError, SCALE_RANGE},
    scan::{Preset, Range, Selection, Tuning},
    text::excerpt,
};
use serde::{Deserialize, Serialize};

/// The number is the format's version. Members may be added without changing it.
const STORAGE_KEY: &str = "reprise.settings.1";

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
}

/// Numbers are kept as typed, and read when they are needed.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    /// Stored only with `remember_rpc`, since providers put the key in it.
    pub(crate) rpc: String,
    /// Stored only with it too.
    pub(crate) headers: String,
    pub(crate) remember_rpc: bool,
    pub(crate) preset: String,
    pub(crate) page: String,
    pub(crate) concurrency: String,
    pub(crate) log_step: String,
    pub(crate) start: String,
    pub(crate) end: String,
    pub(crate) last: String,
    pub(crate) sample_every: String,
    pub(crate) tx_cap: String,
    pub(crate) skip_contract_check: bool,
    pub(crate) dual_pass: bool,
    pub(crate) traces: bool,
    pub(crate) mapping: String,
    pub(crate) scale: String,
    pub(crate) world: String,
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
            last: "50".into(),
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

/// `None` for a blank field.
fn number(label: &str, text: &str) -> Result<Option<u64>, String> {
    let fault = || format!("{label} must be a whole number, not \"{}\"", excerpt(text, 30));
    if text.trim().is_empty() { Ok(None) } else { whole_number(text).map(Some).ok_or_else(fault) }
}

impl Settings {
    pub(crate) fn scale(&self) -> Result<f64, PlanError> {
        self.scale.trim().parse().ok().filter(|scale| SCALE_RANGE.contains(scale)).ok_or(PlanError::Scale)
    }

    pub(crate) fn world(&self) -> Result<f64, PlanError> {
        self.world
            .trim()
            .parse()
            .ok()
            .filter(|size: &f64| size.is_finite() && *size >= 0.0)
            .ok_or(PlanError::World)
    }

    /// Whether the RPC URL is the relay of `reprise page --rpc`.
    pub(crate) fn uses_relay(&self) -> bool {
        window().location().origin().is_ok_and(|origin| self.rpc.trim() == format!("{origin}/rpc"))
    }

    /// The stored settings, under the endpoint and range that the page's server suggests, if it does.
    pub(crate) fn load() -> Self {
        let stored =
            window().local_storage().ok().flatten().and_then(|store| store.get_item(STORAGE_KEY).ok()?);
        let mut settings: Self = stored.and_then(|json| serde_json::from_str(&json).ok()).unwrap_or_default();
        if let Ok(Some(meta)) = document().query_selector("meta[name=reprise-endpoint]") {
            let attribute = |name| meta.get_attribute(name).unwrap_or_default();
            // A relay is named by its path.
            let url = attribute("content");
            let url = if url.starts_with('/') {
                window().location().origin().unwrap_or_default() + &url
            } else {
                url
            };
            // They were stored for another node.
            if settings.rpc != url {
                settings.headers.clear();
            }
            settings.rpc = url;
            settings.start = attribute("data-start");
            settings.end = attribute("data-end");
            if !settings.start.is_empty() {
                settings.last.clear();
            } else if settings.last.is_empty() {
                settings.last = Self::default().last;
            }
        }
        settings
    }

    /// Does nothing where the browser forbids storage.
    pub(crate) fn save(&self) {
        let [rpc, headers] = [&self.rpc, &self.headers]
            .map(|secret| if self.remember_rpc { secret.clone() } else { String::new() });
        let kept = Self { rpc, headers, ..self.clone() };
        if let (Ok(Some(store)), Ok(json)) = (window().local_storage(), serde_json::to_string(&kept)) {
            store.set_item(STORAGE_KEY, &json).ok();
        }
    }

    /// Fills the speed settings. Custom keeps them as they are.
    pub(crate) fn choose_preset(&mut self, name: String) {
        if let Some(preset) = name.parse::<Preset>().ok().filter(|preset| *preset != Preset::Custom) {
            let Tuning { page, concurrency, log_step, .. } = preset.tuning();
            [self.page, self.concurrency, self.log_step] =
                [page, concurrency, log_step].map(|n| n.to_string());
        }
        self.preset = name;
    }

    pub(crate) fn range(&self) -> Result<Range, String> {
        let range = match (number("Last N blocks", &self.last)?, number("Start", &self.start)?) {
            (Some(blocks), _) => Range::Last(blocks),
            (None, Some(start)) => Range::Between(start, number("End", &self.end)?),
            (None, None) => return Err("enter a Start block, or a number of last blocks".into()),
        };
        range.check().map(|()| range).map_err(|error| error.to_string())
    }

    pub(crate) fn selection(&self) -> Result<Selection, String> {
        let mut selection = Selection::default();
        selection.sample_every = number("Every Nth block", &self.sample_every)?.unwrap_or(1);
        selection.tx_cap = number("Tx cap", &self.tx_cap)?;
        selection.dual_pass = self.dual_pass;
        selection.traces = self.traces;
        selection.check_contracts = !self.skip_contract_check;
        selection.check().map(|()| selection).map_err(|error| error.to_string())
    }

    pub(crate) fn tuning(&self) -> Result<Tuning, String> {
        let mut tuning = Tuning::default();
        let fields = [
            ("Page", &self.page, &mut tuning.page),
            ("Concurrency", &self.concurrency, &mut tuning.concurrency),
            ("Log step", &self.log_step, &mut tuning.log_step),
        ];
        for (label, text, value) in fields {
            *value = number(label, text)?.map_or(*value, |number| number.try_into().unwrap_or(usize::MAX));
        }
        tuning.check().map(|()| tuning).map_err(|error| error.to_string())
    }
}

//! YAML values that keep their exact text, and the line on which they were written.

use alloy_primitives::U256;

use super::Place;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum ValueData {
    #[default]
    Null,
    /// Written without quotes: a number, a boolean or a word.
    Bare(String),
    /// Written in quotes or as a block: text, whatever it looks like.
    Text(String),
    List(Vec<Value>),
    Map(Map),
}

/// A scalar, list or map. Build one with `From`: text is written quoted, numbers bare.
///
/// Two values are equal if they hold the same data, wherever they were written.
#[derive(Clone, Debug, Default)]
pub struct Value {
    pub(super) data: ValueData,
    pub(super) place: Place,
}

impl Value {
    fn of(data: ValueData) -> Self {
        Self { data, place: Place::default() }
    }

    /// A scalar's text, exactly as it was written.
    pub fn as_str(&self) -> Option<&str> {
        match &self.data {
            ValueData::Bare(text) | ValueData::Text(text) => Some(text),
            _ => None,
        }
    }

    /// A list's items.
    pub fn as_list(&self) -> Option<&[Self]> {
        if let ValueData::List(items) = &self.data { Some(items) } else { None }
    }

    /// A map's pairs.
    pub fn as_map(&self) -> Option<&Map> {
        if let ValueData::Map(map) = &self.data { Some(map) } else { None }
    }

    /// Whether the value was left empty, or is `null` or `~`.
    pub fn is_null(&self) -> bool {
        self.data == ValueData::Null
    }

    /// Where it was written. In a map, this is the line of its key.
    pub fn place(&self) -> &Place {
        &self.place
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.data == other.data
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::of(ValueData::Text(text))
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        Self::of(ValueData::Bare(flag.to_string()))
    }
}

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        Self::of(ValueData::Bare(number.to_string()))
    }
}

impl From<f64> for Value {
    /// The shortest decimal that reads back as `number`, without an exponent.
    fn from(number: f64) -> Self {
        Self::of(ValueData::Bare(number.to_string()))
    }
}

impl From<U256> for Value {
    /// Above 64 bits the number is quoted, because Spamoor rounds a bare one in a group's member.
    fn from(number: U256) -> Self {
        u64::try_from(number).map_or_else(|_| number.to_string().into(), Self::from)
    }
}

impl From<Vec<Self>> for Value {
    fn from(items: Vec<Self>) -> Self {
        Self::of(ValueData::List(items))
    }
}

impl From<Map> for Value {
    fn from(map: Map) -> Self {
        Self::of(ValueData::Map(map))
    }
}

/// Keys and values in the order in which they were written. No key occurs twice.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Map(pub(super) Vec<(String, Value)>);

impl Map {
    /// The value of `key`.
    pub fn get(&self, key: &str) -> Option<&Value> {
        self.iter().find(|(name, _)| *name == key).map(|(_, value)| value)
    }

    /// The value of `key`, unless it is missing or null.
    pub(super) fn given(&self, key: &str) -> Option<&Value> {
        self.get(key).filter(|value| !value.is_null())
    }

    /// Replaces the value of `key` where it stands, or adds it at the end.
    pub fn set(&mut self, key: &str, value: impl Into<Value>) {
        match self.0.iter_mut().find(|(name, _)| name == key) {
            Some((_, existing)) => *existing = value.into(),
            None => self.0.push((key.to_owned(), value.into())),
        }
    }

    /// [`Self::set`], for building a map in one expression.
    #[must_use]
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.set(key, value);
        self
    }

    /// Calls [`Self::set`] for each pair of `other`, in order.
    pub(crate) fn set_all(&mut self, other: &Self) {
        for (key, value) in other.iter() {
            self.set(key, value.clone());
        }
    }

    /// Keeps only the pairs whose key is wanted.
    pub(crate) fn retain(&mut self, is_wanted: impl Fn(&str) -> bool) {
        self.0.retain(|(key, _)| is_wanted(key));
    }

    /// Takes `key` out.
    pub fn remove(&mut self, key: &str) -> Option<Value> {
        let index = self.0.iter().position(|(name, _)| name == key)?;
        Some(self.0.remove(index).1)
    }

    /// The pairs, in order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value))
    }

    /// Whether there are no pairs.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

//! Checking tokens, and finding the user that each belongs to.

use std::{fmt, sync::Arc, time::Duration};

use jsonwebtoken::{
    AlgorithmFamily, DecodingKey, Validation, decode, decode_header,
    jwk::{Jwk, JwkSet},
};
use reprise_engine::read_source;
use reprise_shared::text::excerpt;
use reqwest::Url;
use serde::Deserialize;
use subtle::ConstantTimeEq;
use tokio::{sync::Mutex, time::Instant};

use crate::error::{Error, Result};

/// The user of a request whose token names none, or that needs no token.
const ANONYMOUS: &str = "api";
const MAX_USER_CHARS: usize = 200;
/// The provider's keys are fetched again when they are this old.
const MAX_KEY_AGE: Duration = Duration::from_secs(600);
/// A token with an unknown key also has them fetched again, but only once they are this old.
const MIN_KEY_AGE: Duration = Duration::from_secs(5);

/// The tokens that are accepted. By default none is needed.
#[derive(Clone, Default)]
pub struct Auth {
    token: Option<String>,
    provider: Option<Arc<Provider>>,
}

impl fmt::Debug for Auth {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Auth").field("is_on", &self.is_on()).finish_non_exhaustive()
    }
}

/// The part of an OpenID provider's discovery document that is needed.
#[derive(Deserialize)]
struct Discovery {
    issuer: String,
    jwks_uri: String,
}

struct Provider {
    discovery: Discovery,
    audience: String,
    keys: Mutex<CachedKeys>,
}

struct CachedKeys {
    set: JwkSet,
    fetched_at: Instant,
}

#[derive(Deserialize)]
struct Claims {
    email: Option<String>,
    sub: Option<String>,
}

async fn fetch<T: serde::de::DeserializeOwned>(url: &str) -> Result<T, String> {
    let url = Url::parse(url)
        .ok()
        .filter(|url| url.scheme().starts_with("http"))
        .ok_or("that is not an http or https URL")?;
    serde_json::from_slice(&read_source(url.as_str()).await?)
        .map_err(|_| "its answer is not the JSON that was expected".into())
}

impl Auth {
    /// Accepts this token.
    #[must_use]
    pub fn with_token(self, token: String) -> Self {
        Self { token: Some(token), ..self }
    }

    /// Accepts the JWTs of the provider at `url`, whose audience is its host without the first label.
    ///
    /// # Errors
    /// If its keys cannot be fetched.
    pub async fn with_provider(self, url: &str) -> Result<Self> {
        let provider = Provider::connect(url.trim_end_matches('/')).await?;
        Ok(Self { provider: Some(Arc::new(provider)), ..self })
    }

    /// Whether a token is needed.
    pub fn is_on(&self) -> bool {
        self.token.is_some() || self.provider.is_some()
    }

    /// The user of a request with this token, if it is let in.
    pub(crate) async fn user(&self, token: Option<&str>) -> Option<String> {
        if !self.is_on() {
            return Some(ANONYMOUS.into());
        }
        let token = without_bearer_prefix(token?);
        if self.token.as_ref().is_some_and(|expected| expected.as_bytes().ct_eq(token.as_bytes()).into()) {
            return Some(ANONYMOUS.into());
        }
        self.provider.as_ref()?.user(token).await
    }
}

fn without_bearer_prefix(token: &str) -> &str {
    let token = token.trim();
    match token.split_once(' ') {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("bearer") => rest.trim(),
        _ => token,
    }
}

impl Provider {
    async fn connect(url: &str) -> Result<Self> {
        let discovered = fetch(&format!("{url}/.well-known/openid-configuration")).await;
        let discovery = discovered
            .unwrap_or_else(|_| Discovery { issuer: url.into(), jwks_uri: format!("{url}/jwks.json") });
        let set = fetch(&discovery.jwks_uri).await.map_err(|cause| {
            Error::invalid(format_args!("--auth-provider-url: its keys cannot be fetched: {cause}"))
        })?;
        let keys = Mutex::new(CachedKeys { set, fetched_at: Instant::now() });
        let url = Url::parse(url).map_err(Error::invalid)?;
        let parent_domain = url.domain().and_then(|domain| domain.split_once('.')).map(|(_, parent)| parent);
        let audience = parent_domain.or(url.host_str()).unwrap_or_default().into();
        Ok(Self { discovery, audience, keys })
    }

    /// The user that a JWT names, if the JWT is valid.
    async fn user(&self, token: &str) -> Option<String> {
        let header = decode_header(token).ok()?;
        // With HMAC, anyone could sign a token by using the public key as the secret.
        if header.alg.family() == AlgorithmFamily::Hmac {
            return None;
        }
        let keys = self.keys_for(header.kid.as_deref()).await;
        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&self.discovery.issuer]);
        validation.set_audience(&[&self.audience]);
        validation.set_required_spec_claims(&["exp", "iss", "aud"]);
        validation.validate_nbf = true;
        let verify = |key: &Jwk| decode(token, &DecodingKey::from_jwk(key).ok()?, &validation).ok();
        let Claims { email, sub } = keys.iter().find_map(verify)?.claims;
        let user = email.filter(|email| !email.is_empty()).or(sub);
        Some(excerpt(user.as_deref().unwrap_or(ANONYMOUS), MAX_USER_CHARS))
    }

    /// The keys that may have signed a token with this key id. They are fetched again if they are too old.
    async fn keys_for(&self, key_id: Option<&str>) -> Vec<Jwk> {
        let mut cached = self.keys.lock().await;
        let is_key_known = !cached.matching(key_id).is_empty();
        let max_age = if is_key_known { MAX_KEY_AGE } else { MIN_KEY_AGE };
        if cached.fetched_at.elapsed() > max_age {
            if let Ok(fresh) = fetch(&self.discovery.jwks_uri).await {
                cached.set = fresh;
            }
            cached.fetched_at = Instant::now();
        }
        cached.matching(key_id)
    }
}

impl CachedKeys {
    /// The keys with this id, or all keys if there is no id.
    fn matching(&self, key_id: Option<&str>) -> Vec<Jwk> {
        let matches = |key: &&Jwk| key_id.is_none() || key.common.key_id.as_deref() == key_id;
        self.set.keys.iter().filter(matches).cloned().collect()
    }
}

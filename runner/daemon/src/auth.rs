//! Who a token belongs to.

use std::{fmt, sync::Arc, time::Duration};

use jsonwebtoken::{AlgorithmFamily, DecodingKey, Validation, decode, decode_header, jwk::JwkSet};
use reprise_engine::read_source;
use reprise_shared::text::excerpt;
use reqwest::Url;
use serde::Deserialize;
use subtle::ConstantTimeEq;
use tokio::{sync::Mutex, time::Instant};

use crate::error::{Error, Result};

/// The user where tokens name none.
const ANONYMOUS: &str = "api";
/// The keys are fetched again when they are this old, or for an unknown one, though not more often than the second.
const MAX_KEY_AGE: Duration = Duration::from_secs(600);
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

/// What OpenID discovery tells.
#[derive(Deserialize)]
struct Discovery {
    issuer: String,
    jwks_uri: String,
}

struct Provider {
    found: Discovery,
    audience: String,
    keys: Mutex<(JwkSet, Instant)>,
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
        .ok_or("that is no http or https URL")?;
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
        let (url, failed) = (url.trim_end_matches('/'), |cause| {
            Error::invalid(format_args!("--auth-provider-url: its keys cannot be fetched: {cause}"))
        });
        let found = fetch(&format!("{url}/.well-known/openid-configuration")).await;
        let found =
            found.unwrap_or_else(|_| Discovery { issuer: url.into(), jwks_uri: format!("{url}/jwks.json") });
        let keys = Mutex::new((fetch(&found.jwks_uri).await.map_err(failed)?, Instant::now()));
        let parsed = Url::parse(url).map_err(Error::invalid)?;
        let parent = parsed.domain().and_then(|domain| domain.split_once('.')).map(|(_, parent)| parent);
        let audience = parent.or(parsed.host_str()).unwrap_or_default().into();
        Ok(Self { provider: Some(Arc::new(Provider { found, audience, keys })), ..self })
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
        let token = token?.trim();
        let token = token
            .split_once(' ')
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map_or(token, |(_, rest)| rest.trim());
        if self.token.as_ref().is_some_and(|own| own.as_bytes().ct_eq(token.as_bytes()).into()) {
            return Some(ANONYMOUS.into());
        }
        self.provider.as_ref()?.user(token).await
    }
}

impl Provider {
    async fn user(&self, token: &str) -> Option<String> {
        // With HMAC, the public key would do as a secret.
        let header =
            decode_header(token).ok().filter(|header| header.alg.family() != AlgorithmFamily::Hmac)?;
        let fitting = |keys: &JwkSet| {
            keys.keys
                .iter()
                .filter(|key| header.kid.is_none() || key.common.key_id == header.kid)
                .cloned()
                .collect::<Vec<_>>()
        };
        let candidates = {
            let (keys, fetched_at) = &mut *self.keys.lock().await;
            if fetched_at.elapsed() > if fitting(keys).is_empty() { MIN_KEY_AGE } else { MAX_KEY_AGE } {
                if let Ok(fresh) = fetch(&self.found.jwks_uri).await {
                    *keys = fresh;
                }
                *fetched_at = Instant::now();
            }
            fitting(keys)
        };
        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&self.found.issuer]);
        validation.set_audience(&[&self.audience]);
        validation.set_required_spec_claims(&["exp", "iss", "aud"]);
        validation.validate_nbf = true;
        let Claims { email, sub } = candidates
            .iter()
            .find_map(|key| decode(token, &DecodingKey::from_jwk(key).ok()?, &validation).ok())?
            .claims;
        Some(excerpt(
            &email.filter(|email| !email.is_empty()).or(sub).unwrap_or_else(|| ANONYMOUS.into()),
            200,
        ))
    }
}

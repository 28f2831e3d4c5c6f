use std::time::Duration;

use js_sys::{Array, Uint8Array};
use leptos::prelude::{document, set_timeout};
use reprise_shared::{csv::CsvError, source::MAX_FILE_BYTES};
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::{Blob, BlobPropertyBag, File, HtmlAnchorElement, Url};

/// How long the browser has to start a download before its content is freed.
const DOWNLOAD_GRACE: Duration = Duration::from_secs(60);

/// A file's bytes, unless it is above the size limit.
pub(crate) async fn read(file: &File) -> Result<Vec<u8>, String> {
    if file.size() > MAX_FILE_BYTES as f64 {
        return Err(CsvError::TooLarge.to_string());
    }
    let buffer = JsFuture::from(file.array_buffer()).await;
    Ok(Uint8Array::new(&buffer.map_err(|_| "the file cannot be read. Choose it again")?).to_vec())
}

/// Hands the user a file.
pub(crate) fn download(name: &str, text: &str) {
    let start = || -> Result<(), JsValue> {
        // With a text type, some browsers would add `.txt` to the name.
        let options = BlobPropertyBag::new();
        options.set_type("application/octet-stream");
        let parts = Array::of1(&Uint8Array::from(text.as_bytes()));
        let url = Url::create_object_url_with_blob(&Blob::new_with_u8_array_sequence_and_options(
            &parts, &options,
        )?)?;
        let link: HtmlAnchorElement = document().create_element("a")?.unchecked_into();
        link.set_href(&url);
        link.set_download(name);
        link.click();
        set_timeout(move || drop(Url::revoke_object_url(&url)), DOWNLOAD_GRACE);
        Ok(())
    };
    if let Err(error) = start() {
        leptos::logging::error!("cannot start the download of {name}: {error:?}");
    }
}

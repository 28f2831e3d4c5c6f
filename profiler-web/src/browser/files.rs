//! Reads files that the user has chosen, and starts downloads.

use std::time::Duration;

use js_sys::{Array, Uint8Array};
use leptos::prelude::{document, set_timeout};
use reprise_shared::{csv::CsvError, source::MAX_FILE_BYTES};
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::{Blob, BlobPropertyBag, File, HtmlAnchorElement, Url};

/// How long the browser has to start a download before its content is freed.
const DOWNLOAD_GRACE: Duration = Duration::from_secs(60);

/// Reads a file, unless it is above the size limit.
pub(crate) async fn read_file(file: &File) -> Result<Vec<u8>, String> {
    if file.size() > MAX_FILE_BYTES as f64 {
        return Err(CsvError::TooLarge.to_string());
    }
    let buffer =
        JsFuture::from(file.array_buffer()).await.map_err(|_| "the file cannot be read. Choose it again")?;
    Ok(Uint8Array::new(&buffer).to_vec())
}

/// Downloads `text` as a file called `name`.
pub(crate) fn download(name: &str, text: &str) {
    if let Err(error) = start_download(name, text) {
        leptos::logging::error!("cannot start the download of {name}: {error:?}");
    }
}

fn start_download(name: &str, text: &str) -> Result<(), JsValue> {
    // With a text type, some browsers would add `.txt` to the name.
    let options = BlobPropertyBag::new();
    options.set_type("application/octet-stream");
    let parts = Array::of1(&Uint8Array::from(text.as_bytes()));
    let blob = Blob::new_with_u8_array_sequence_and_options(&parts, &options)?;
    let url = Url::create_object_url_with_blob(&blob)?;
    let link: HtmlAnchorElement = document().create_element("a")?.unchecked_into();
    link.set_href(&url);
    link.set_download(name);
    link.click();
    let free_content = move || {
        let _ = Url::revoke_object_url(&url);
    };
    set_timeout(free_content, DOWNLOAD_GRACE);
    Ok(())
}

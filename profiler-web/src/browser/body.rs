//! Reads the body of a reply chunk by chunk, within a budget.

use std::cell::RefCell;

use js_sys::{ArrayBuffer, Uint8Array};
use reprise_shared::rpc::{Budget, Overflow, Share};
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::{
    ReadableStream, ReadableStreamByobReader, ReadableStreamDefaultReader, ReadableStreamReadResult,
};

const CHUNK_BYTES: u32 = 1 << 19;

thread_local! {
    /// Buffers that no reader holds: at most one for each request that was in flight at once.
    static SPARE: RefCell<Vec<ArrayBuffer>> = RefCell::default();
}

enum Chunks {
    /// Fills one buffer again and again, which spares the browser a new one for each chunk.
    Reusing(ReadableStreamByobReader),
    /// For browsers whose replies are no byte streams.
    Plain(ReadableStreamDefaultReader),
}

impl Chunks {
    fn of(stream: &ReadableStream) -> Result<Self, JsValue> {
        let reusing = ReadableStreamByobReader::new(stream).map(Self::Reusing);
        reusing.or_else(|_| ReadableStreamDefaultReader::new(stream).map(Self::Plain))
    }

    /// The chunk must be copied before anything else is awaited, since its buffer is spare again.
    async fn next(&self) -> Result<Option<Uint8Array>, JsValue> {
        let read = match self {
            Self::Reusing(reader) => {
                let buffer = SPARE.with_borrow_mut(Vec::pop).unwrap_or_else(|| ArrayBuffer::new(CHUNK_BYTES));
                reader.read_with_array_buffer_view(&Uint8Array::new(&buffer))
            }
            Self::Plain(reader) => reader.read(),
        };
        let next: ReadableStreamReadResult = JsFuture::from(read).await?.unchecked_into();
        let chunk = next.get_value().dyn_into::<Uint8Array>().ok();
        if let (Self::Reusing(_), Some(chunk)) = (self, &chunk) {
            SPARE.with_borrow_mut(|spare| spare.push(chunk.buffer()));
        }
        Ok(chunk.filter(|_| next.get_done() != Some(true)))
    }
}

/// Takes each chunk as it comes, which spares the browser a copy of the whole.
pub(super) async fn read(
    stream: &ReadableStream,
    length: Option<u64>,
    mut share: Share,
) -> Result<Result<Vec<u8>, Overflow>, JsValue> {
    let (chunks, mut body) = (Chunks::of(stream)?, Budget::buffer(length));
    while let Some(chunk) = chunks.next().await? {
        if let Err(overflow) = share.grow(chunk.length() as usize) {
            return Ok(Err(overflow));
        }
        body.append(&mut chunk.to_vec());
    }
    Ok(Ok(body))
}

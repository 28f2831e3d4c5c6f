//! Reads the body of a reply chunk by chunk, within a budget.

use std::cell::RefCell;

use js_sys::{ArrayBuffer, Object, Promise, Reflect, Uint8Array};
use reprise_shared::rpc::{Budget, Overflow, Share};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{
    ReadableStream, ReadableStreamByobReader, ReadableStreamDefaultReader, ReadableStreamReadResult,
};

const CHUNK_BYTES: u32 = 1 << 19;

thread_local! {
    /// Buffers that no reader holds: at most one for each request that was in flight at once.
    static SPARE: RefCell<Vec<ArrayBuffer>> = RefCell::default();
}

#[wasm_bindgen]
extern "C" {
    /// A `ReadableStreamByobReader`, with the options that web-sys lacks.
    type Filler;

    #[wasm_bindgen(method)]
    fn read(this: &Filler, view: &Uint8Array, options: &Object) -> Promise;
}

enum Chunks {
    /// Fills one buffer again and again, which spares the browser a new one for each chunk.
    Reusing(Filler, Object),
    /// For browsers whose replies are no byte streams.
    Plain(ReadableStreamDefaultReader),
}

impl Chunks {
    fn of(stream: &ReadableStream) -> Result<Self, JsValue> {
        let until_full = Object::new();
        Reflect::set(&until_full, &"min".into(), &CHUNK_BYTES.into())?;
        let reusing = ReadableStreamByobReader::new(stream)
            .map(|reader| Self::Reusing(reader.unchecked_into(), until_full));
        reusing.or_else(|_| ReadableStreamDefaultReader::new(stream).map(Self::Plain))
    }

    /// A chunk, and whether it is the last. It must be copied before anything else is awaited, since its buffer is
    /// spare again.
    async fn next(&self) -> Result<(Option<Uint8Array>, bool), JsValue> {
        let read = match self {
            Self::Reusing(reader, options) => {
                let buffer = SPARE.with_borrow_mut(Vec::pop).unwrap_or_else(|| ArrayBuffer::new(CHUNK_BYTES));
                reader.read(&Uint8Array::new(&buffer), options)
            }
            Self::Plain(reader) => reader.read(),
        };
        let next: ReadableStreamReadResult = JsFuture::from(read).await?.unchecked_into();
        let chunk = next.get_value().dyn_into::<Uint8Array>().ok();
        if let (Self::Reusing(..), Some(chunk)) = (self, &chunk) {
            SPARE.with_borrow_mut(|spare| spare.push(chunk.buffer()));
        }
        Ok((chunk, next.get_done() == Some(true)))
    }
}

/// Takes each chunk as it comes, which spares the browser a copy of the whole.
pub(super) async fn read(
    stream: &ReadableStream,
    length: Option<u64>,
    mut share: Share,
) -> Result<Result<Vec<u8>, Overflow>, JsValue> {
    let chunks = Chunks::of(stream)?;
    let mut body = Budget::buffer(length);
    loop {
        let (chunk, is_last) = chunks.next().await?;
        if let Some(chunk) = chunk {
            let before = body.len();
            let more = chunk.length() as usize;
            if let Err(overflow) = share.grow(more) {
                return Ok(Err(overflow));
            }
            body.resize(before + more, 0);
            chunk.copy_to(&mut body[before..]);
        }
        if is_last {
            return Ok(Ok(body));
        }
    }
}

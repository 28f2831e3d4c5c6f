//! Reads the body of a reply chunk by chunk, within the memory budget that all replies share.

use std::cell::RefCell;

use js_sys::{ArrayBuffer, Object, Promise, Reflect, Uint8Array};
use reprise_shared::rpc::{Budget, Overflow, Share};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{
    ReadableStream, ReadableStreamByobReader, ReadableStreamDefaultReader, ReadableStreamReadResult,
};

const CHUNK_BYTES: u32 = 512 * 1024;

thread_local! {
    /// The buffers that no reader holds. There are at most as many as there were requests in flight at once.
    static SPARE_BUFFERS: RefCell<Vec<ArrayBuffer>> = RefCell::default();
}

#[wasm_bindgen]
extern "C" {
    /// A `ReadableStreamByobReader`, with the options that web-sys lacks.
    type ByobReader;

    #[wasm_bindgen(method)]
    fn read(this: &ByobReader, view: &Uint8Array, options: &Object) -> Promise;
}

struct Chunk {
    /// These must be copied before anything else is awaited, since another reader may then reuse their buffer.
    bytes: Option<Uint8Array>,
    is_last: bool,
}

enum ChunkReader {
    /// Fills the same buffers again and again, which spares the browser a new one for each chunk.
    Reusing { reader: ByobReader, options: Object },
    /// The fallback for browsers whose replies are not byte streams.
    Plain(ReadableStreamDefaultReader),
}

impl ChunkReader {
    fn new(stream: &ReadableStream) -> Result<Self, JsValue> {
        // With `min`, a read returns only when its buffer is full or the stream has ended.
        let options = Object::new();
        Reflect::set(&options, &"min".into(), &CHUNK_BYTES.into())?;
        match ReadableStreamByobReader::new(stream) {
            Ok(reader) => Ok(Self::Reusing { reader: reader.unchecked_into(), options }),
            Err(_) => ReadableStreamDefaultReader::new(stream).map(Self::Plain),
        }
    }

    async fn next(&self) -> Result<Chunk, JsValue> {
        let read = match self {
            Self::Reusing { reader, options } => {
                let buffer =
                    SPARE_BUFFERS.with_borrow_mut(Vec::pop).unwrap_or_else(|| ArrayBuffer::new(CHUNK_BYTES));
                reader.read(&Uint8Array::new(&buffer), options)
            }
            Self::Plain(reader) => reader.read(),
        };
        let result: ReadableStreamReadResult = JsFuture::from(read).await?.unchecked_into();
        let bytes = result.get_value().dyn_into::<Uint8Array>().ok();
        if let (Self::Reusing { .. }, Some(bytes)) = (self, &bytes) {
            SPARE_BUFFERS.with_borrow_mut(|buffers| buffers.push(bytes.buffer()));
        }
        Ok(Chunk { bytes, is_last: result.get_done() == Some(true) })
    }
}

/// Reads a body, taking each chunk as it comes, which spares the browser a copy of the whole.
///
/// The outer error is the browser's. The inner one says that the body does not fit in the budget.
pub(super) async fn read(
    stream: &ReadableStream,
    length: Option<u64>,
    mut share: Share,
) -> Result<Result<Vec<u8>, Overflow>, JsValue> {
    let reader = ChunkReader::new(stream)?;
    let mut body = Budget::buffer(length);
    loop {
        let Chunk { bytes, is_last } = reader.next().await?;
        if let Some(bytes) = bytes {
            let offset = body.len();
            let added = bytes.length() as usize;
            if let Err(overflow) = share.grow(added) {
                return Ok(Err(overflow));
            }
            body.resize(offset + added, 0);
            bytes.copy_to(&mut body[offset..]);
        }
        if is_last {
            return Ok(Ok(body));
        }
    }
}

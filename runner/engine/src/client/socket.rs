//! A WebSocket connection whose replies count against the budget while they arrive.

use std::{
    io,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use futures_util::{SinkExt, StreamExt};
use parking_lot::Mutex;
use reprise_shared::rpc::{HttpReply, MAX_REPLY_BYTES, Overflow, Share};
use reqwest::{Url, header::HeaderMap};
use tokio::{
    io::{AsyncRead, Join, ReadBuf},
    net::{
        TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
};
use tokio_tungstenite::{
    MaybeTlsStream, WebSocketStream, client_async_tls_with_config,
    tungstenite::{self, Message, client::IntoClientRequest, protocol::WebSocketConfig},
};

use super::link::{BUDGET, CONNECT_TIMEOUT, LinkError};
use crate::http::innermost;

/// The part of the budget that the reply being read has taken, or why it may take no more.
type Allowance = Arc<Mutex<Result<Share, Overflow>>>;

/// A reader that counts its bytes against the budget.
struct Metered {
    reader: OwnedReadHalf,
    allowance: Allowance,
}

impl AsyncRead for Metered {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.reader).poll_read(context, buffer))?;
        let mut allowance = self.allowance.lock();
        let grown = allowance
            .as_mut()
            .map_err(|overflow| *overflow)
            .and_then(|share| share.grow(buffer.filled().len() - before));
        if let Err(overflow) = grown {
            *allowance = Err(overflow);
        }
        Poll::Ready(grown.map_err(io::Error::other))
    }
}

pub(super) struct Socket {
    stream: WebSocketStream<MaybeTlsStream<Join<Metered, OwnedWriteHalf>>>,
    allowance: Allowance,
}

impl Socket {
    pub(super) async fn open(url: &Url, headers: &HeaderMap) -> Result<Self, LinkError> {
        let allowance = Arc::new(Mutex::new(Ok(BUDGET.share())));
        let connect = async {
            let mut request = url.as_str().into_client_request()?;
            request.headers_mut().extend(headers.clone());
            let name = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
            let tcp = TcpStream::connect((name, url.port_or_known_default().unwrap_or(0))).await?;
            tcp.set_nodelay(true)?;
            let (reader, writer) = tcp.into_split();
            let config =
                WebSocketConfig::default().max_message_size(None).max_frame_size(Some(MAX_REPLY_BYTES));
            client_async_tls_with_config(
                request,
                tokio::io::join(Metered { reader, allowance: allowance.clone() }, writer),
                Some(config),
                None,
            )
            .await
        };
        let cause = match tokio::time::timeout(CONNECT_TIMEOUT, connect).await {
            Ok(Ok((stream, _))) => return Ok(Self { stream, allowance }),
            Ok(Err(error)) => innermost(&error),
            Err(_) => "no connection in time".to_owned(),
        };
        Err(LinkError { cause, was_sent: false })
    }

    /// Sends a request and reads its reply. After a reply whose status is not 200, the connection must not be used
    /// again.
    pub(super) async fn request(&mut self, body: String) -> Result<HttpReply, LinkError> {
        let reply = self.reply_to(body).await;
        let metered = std::mem::replace(&mut *self.allowance.lock(), Ok(BUDGET.share()));
        match (metered, reply) {
            (Err(overflow), _) => Ok(overflow.into()),
            (_, Err(tungstenite::Error::Capacity(_))) => Ok(Overflow::TooLarge.into()),
            (_, Ok(body)) => Ok(HttpReply { status: 200, retry_after: None, body }),
            (_, Err(error)) => Err(LinkError { cause: innermost(&error), was_sent: true }),
        }
    }

    async fn reply_to(&mut self, body: String) -> Result<Vec<u8>, tungstenite::Error> {
        self.stream.send(Message::text(body)).await?;
        loop {
            let message = self.stream.next().await.ok_or(tungstenite::Error::ConnectionClosed)??;
            if matches!(message, Message::Text(_) | Message::Binary(_)) {
                return Ok(message.into_data().into());
            }
        }
    }
}

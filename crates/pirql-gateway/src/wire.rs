//! Messages on a stream. pgwire encodes and decodes them, once their size has been checked here.

use bytes::BytesMut;
use pgwire::messages::{
    DecodeContext, PgWireBackendMessage as Backend, PgWireFrontendMessage as Frontend,
};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::failure::{Failure, Result, code};
use crate::limits::{MAX_LOGIN_BYTES, MAX_MESSAGE_BYTES};

/// How many bytes are read at a time, and how many may wait to be written.
const BUFFER_BYTES: usize = 64 << 10;

/// A socket, with or without TLS.
pub(crate) trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Stream for T {}

/// How far a connection has come, which decides what its messages look like.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Phase {
    /// The client may ask for encryption.
    Negotiating,
    /// It sends its user's name, or a request to cancel.
    Starting,
    /// It proves that it has the password.
    Proving,
    /// It sends statements.
    LoggedIn,
}

/// One thing that a client sent.
pub(crate) enum Received {
    Message(Frontend),
    /// A statement that is not UTF-8, as a simple query or as one to prepare.
    NotUtf8 {
        is_simple: bool,
    },
    /// The end of the stream.
    Closed,
}

pub(crate) struct Wire {
    stream: Box<dyn Stream>,
    pub(crate) phase: Phase,
    incoming: BytesMut,
    outgoing: BytesMut,
    /// Whether a write has failed. What the client has sent is still carried out, since a result
    /// can be why it stopped listening.
    is_deaf: bool,
}

impl Wire {
    pub(crate) fn new(stream: impl Stream + 'static) -> Self {
        Self {
            stream: Box::new(stream),
            phase: Phase::Negotiating,
            incoming: BytesMut::new(),
            outgoing: BytesMut::new(),
            is_deaf: false,
        }
    }

    /// The stream, to begin TLS on. It is `None` if unread bytes came before the handshake, since
    /// anyone on the way could have put them there.
    pub(crate) fn into_stream(self) -> Option<Box<dyn Stream>> {
        self.incoming.is_empty().then_some(self.stream)
    }

    /// Waits for the next message. Nothing is lost if the wait is given up.
    pub(crate) async fn receive(&mut self) -> Result<Received> {
        loop {
            if let Some(length) = self.next_length()?
                && length <= self.incoming.len()
            {
                return self.decode(length);
            }
            if self.incoming.capacity() - self.incoming.len() < BUFFER_BYTES / 8 {
                self.incoming.reserve(BUFFER_BYTES);
            }
            if let Ok(0) | Err(_) = self.stream.read_buf(&mut self.incoming).await {
                return Ok(Received::Closed);
            }
        }
    }

    /// Adds a message to those that wait for [`Wire::flush`].
    pub(crate) fn send(&mut self, message: Backend) {
        let start = self.outgoing.len();
        if message.encode(&mut self.outgoing).is_err() {
            // Callers keep within the protocol's sizes. Should one not, the client gets a fatal
            // error, so that it does not miss a message without knowing.
            self.outgoing.truncate(start);
            let failure = Failure::new(code::INTERNAL_ERROR, "a reply is too large to send");
            _ = failure.fatal().encode(&mut self.outgoing);
        }
    }

    pub(crate) async fn flush(&mut self) {
        if !self.is_deaf && !self.outgoing.is_empty() {
            let written = self.stream.write_all(&self.outgoing).await;
            self.is_deaf = written.is_err() || self.stream.flush().await.is_err();
        }
        self.outgoing.clear();
    }

    pub(crate) async fn flush_if_full(&mut self) {
        if self.outgoing.len() >= BUFFER_BYTES {
            self.flush().await;
        }
    }

    /// Tells the client why its connection ends, and ends it.
    pub(crate) async fn close_with(&mut self, failure: &Failure) {
        self.send(failure.fatal());
        self.flush().await;
        _ = self.stream.shutdown().await;
    }

    /// The length of the next message, if its header has arrived.
    fn next_length(&self) -> Result<Option<usize>> {
        // The first messages of a connection have a code after their length, and no type before it.
        let (type_bytes, least) = match self.phase {
            Phase::Negotiating | Phase::Starting => (0, 8),
            Phase::Proving | Phase::LoggedIn => (1, 4),
        };
        let after_type = self.incoming.get(type_bytes..).unwrap_or_default();
        let Some(header) = after_type.first_chunk() else {
            return Ok(None);
        };

        let length = u32::from_be_bytes(*header) as usize;
        if self.phase == Phase::LoggedIn && length > MAX_MESSAGE_BYTES {
            let mebibytes = MAX_MESSAGE_BYTES >> 20;
            return Err(Failure::new(
                code::PROGRAM_LIMIT_EXCEEDED,
                format!("a message is longer than {mebibytes} MiB; send less at a time"),
            ));
        }
        if length < least || (self.phase != Phase::LoggedIn && length > MAX_LOGIN_BYTES) {
            return Err(Failure::protocol(
                "a message has an invalid length; connect with a Postgres client",
            ));
        }
        Ok(Some(type_bytes + length))
    }

    fn decode(&mut self, length: usize) -> Result<Received> {
        // pgwire would replace invalid bytes, and so change a constant.
        if self.phase == Phase::LoggedIn && !has_valid_text(&self.incoming[..length]) {
            let message = self.incoming.split_to(length);
            let is_simple = message[0] == b'Q';
            return Ok(Received::NotUtf8 { is_simple });
        }

        let mut context = DecodeContext::default();
        context.awaiting_frontend_ssl = self.phase == Phase::Negotiating;
        context.awaiting_frontend_startup = self.phase == Phase::Starting;
        match Frontend::decode(&mut self.incoming, &context) {
            Ok(Some(message)) => Ok(Received::Message(message)),
            Ok(None) => Err(Failure::protocol("a message is incomplete")),
            Err(error) => Err(Failure::protocol(format!(
                "a message is not of version 3 of the Postgres protocol: {error}"
            ))),
        }
    }
}

/// Whether the SQL in a whole message is UTF-8, if it has any.
fn has_valid_text(message: &[u8]) -> bool {
    let mut texts = message[5..].split(|&byte| byte == 0);
    let sql = match message[0] {
        b'Q' => texts.next(),
        // The statement's name comes first.
        b'P' => texts.nth(1),
        _ => None,
    };
    sql.is_none_or(|sql| str::from_utf8(sql).is_ok())
}

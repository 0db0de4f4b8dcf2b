//! A Postgres client that sends exactly the messages that it is told to.

use std::net::SocketAddr;

use bytes::{Buf, BufMut, BytesMut};
use postgres_protocol::IsNull;
use postgres_protocol::authentication::sasl::{ChannelBinding, SCRAM_SHA_256, ScramSha256};
use postgres_protocol::message::frontend;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

/// One connection. Its methods that are not `async` only add a message to those that wait.
pub struct Postgres {
    socket: TcpStream,
    /// The messages that wait to be sent.
    pub outgoing: BytesMut,
    incoming: BytesMut,
    /// The process and the secret with which its statements are cancelled.
    pub key: (i32, i32),
}

/// The value of a parameter.
#[derive(Clone, Copy)]
pub enum Argument<'a> {
    /// NULL.
    Null,
    /// One in the text format.
    Text(&'a str),
    /// One in the binary format.
    Binary(&'a [u8]),
}

/// An error or a warning.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    /// Its SQLSTATE.
    pub code: String,
    /// Its text.
    pub message: String,
    /// The character that it points at, from 1.
    pub position: Option<usize>,
}

/// All that came in reply to a batch.
#[derive(Debug, Default)]
pub struct Replies {
    /// The letter of each message, in order.
    pub kinds: String,
    /// The type of each parameter, in the last description of any.
    pub parameters: Vec<u32>,
    /// The name and the type of each column, in the last description of any.
    pub columns: Vec<(String, u32)>,
    /// Each row as text, with `|` between its values and `NULL` for NULL.
    pub rows: Vec<String>,
    /// The tag of each statement that completed.
    pub tags: Vec<String>,
    /// What ended the batch or the connection.
    pub error: Option<Report>,
    /// The warnings.
    pub warnings: Vec<Report>,
    /// `I` outside a transaction and `T` in one. It is `None` if the connection has ended.
    pub status: Option<char>,
}

impl Postgres {
    /// Opens a socket, and sends nothing.
    pub async fn open(address: SocketAddr) -> Self {
        let socket = TcpStream::connect(address).await.unwrap();
        socket.set_nodelay(true).unwrap();
        Self {
            socket,
            outgoing: BytesMut::new(),
            incoming: BytesMut::new(),
            key: (0, 0),
        }
    }

    /// Logs in by SCRAM, with some settings.
    pub async fn connect(
        address: SocketAddr,
        password: &str,
        settings: &[(&str, &str)],
    ) -> Result<Self, Report> {
        let mut client = Self::open(address).await;
        let parameters = [("user", "analyst")].iter().chain(settings).copied();
        frontend::startup_message(parameters, &mut client.outgoing).unwrap();
        client.login_step().await?;

        let mut scram = ScramSha256::new(password.as_bytes(), ChannelBinding::unsupported());
        frontend::sasl_initial_response(SCRAM_SHA_256, scram.message(), &mut client.outgoing)
            .unwrap();
        scram.update(&client.login_step().await?).unwrap();
        frontend::sasl_response(scram.message(), &mut client.outgoing).unwrap();
        scram.finish(&client.login_step().await?).unwrap();

        match client.replies().await.error {
            Some(error) => Err(error),
            None => Ok(client),
        }
    }

    /// Runs a simple query.
    pub async fn query(&mut self, sql: &str) -> Replies {
        frontend::query(sql, &mut self.outgoing).unwrap();
        self.replies().await
    }

    /// Prepares a statement, with the declared types of its first parameters.
    pub fn parse(&mut self, name: &str, sql: &str, types: &[u32]) -> &mut Self {
        frontend::parse(name, sql, types.iter().copied(), &mut self.outgoing).unwrap();
        self
    }

    /// Makes a portal whose results are text.
    pub fn bind(&mut self, portal: &str, statement: &str, values: &[Argument<'_>]) -> &mut Self {
        let is_binary = |value| i16::from(matches!(value, &Argument::Binary(_)));
        let write = |value: &Argument<'_>, out: &mut BytesMut| {
            match *value {
                Argument::Null => return Ok(IsNull::Yes),
                Argument::Text(text) => out.put_slice(text.as_bytes()),
                Argument::Binary(bytes) => out.put_slice(bytes),
            }
            Ok(IsNull::No)
        };
        let formats = values.iter().map(is_binary);
        let out = &mut self.outgoing;
        assert!(frontend::bind(portal, statement, formats, values, write, [], out).is_ok());
        self
    }

    /// Asks about a statement, for the kind `S`, or about a portal, for `P`.
    pub fn describe(&mut self, kind: u8, name: &str) -> &mut Self {
        frontend::describe(kind, name, &mut self.outgoing).unwrap();
        self
    }

    /// Asks for so many of a portal's rows, or for all with 0.
    pub fn execute(&mut self, portal: &str, most_rows: i32) -> &mut Self {
        frontend::execute(portal, most_rows, &mut self.outgoing).unwrap();
        self
    }

    /// Adds the four messages with which a driver runs a statement once.
    pub fn run(&mut self, sql: &str, types: &[u32], values: &[Argument<'_>]) -> &mut Self {
        self.parse("", sql, types).bind("", "", values);
        self.describe(b'P', "").execute("", 0)
    }

    /// Ends a batch of the extended protocol.
    pub async fn sync(&mut self) -> Replies {
        frontend::sync(&mut self.outgoing);
        self.replies().await
    }

    /// Asks, over a new socket, to cancel the statement of the connection that has this key.
    pub async fn cancel(address: SocketAddr, key: (i32, i32)) {
        let mut client = Self::open(address).await;
        frontend::cancel_request(key.0, key.1, &mut client.outgoing);
        client.replies().await;
    }

    /// Sends the messages that wait.
    pub async fn send(&mut self) {
        // A gateway that refuses a message can close the socket before the rest has arrived.
        _ = self.socket.write_all(&self.outgoing.split()).await;
    }

    /// Sends the messages that wait and no more, and reads until the connection ends.
    pub async fn leave(mut self) -> Vec<Replies> {
        self.send().await;
        _ = self.socket.shutdown().await;
        let mut batches = vec![self.replies().await];
        while batches[batches.len() - 1].status.is_some() {
            batches.push(self.replies().await);
        }
        batches
    }

    /// Sends the messages that wait, and reads until the batch or the connection ends.
    pub async fn replies(&mut self) -> Replies {
        self.send().await;
        let mut replies = Replies::default();
        while replies.status.is_none()
            && let Some((kind, mut body)) = self.receive().await
        {
            if kind == b'K' {
                self.key = (body.get_i32(), body.get_i32());
            }
            replies.add(kind, &body);
        }
        replies
    }

    /// Sends one step of a login, and returns the data of the next.
    async fn login_step(&mut self) -> Result<BytesMut, Report> {
        self.send().await;
        match self.receive().await.expect("a login gets a reply") {
            (b'R', mut body) => Ok(body.split_off(4)),
            (_, body) => Err(Report::read(&body)),
        }
    }

    /// The letter and the body of the next message, unless the connection has ended.
    async fn receive(&mut self) -> Option<(u8, BytesMut)> {
        loop {
            if let Some(mut header) = self.incoming.get(..5) {
                let kind = header.get_u8();
                let length = 1 + header.get_u32() as usize;
                if self.incoming.len() >= length {
                    return Some((kind, self.incoming.split_to(length).split_off(5)));
                }
            }
            self.incoming.reserve(8 << 10);
            if let Ok(0) | Err(_) = self.socket.read_buf(&mut self.incoming).await {
                return None;
            }
        }
    }
}

impl Replies {
    /// The rows, of a batch that must have succeeded.
    #[track_caller]
    pub fn ok(self) -> Vec<String> {
        assert_eq!(self.error, None);
        self.rows
    }

    /// The SQLSTATE, of a batch that must have failed.
    #[track_caller]
    pub fn code(&self) -> &str {
        match &self.error {
            Some(error) => &error.code,
            None => panic!("there is no error in {self:?}"),
        }
    }

    fn add(&mut self, kind: u8, mut body: &[u8]) {
        self.kinds.push(kind.into());
        match kind {
            b't' => self.parameters = (0..body.get_u16()).map(|_| body.get_u32()).collect(),
            b'T' => self.columns = (0..body.get_u16()).map(|_| column(&mut body)).collect(),
            b'D' => {
                let values: Vec<_> = (0..body.get_u16()).map(|_| value(&mut body)).collect();
                self.rows.push(values.join("|"));
            }
            b'd' => self.rows.push(String::from_utf8_lossy(body).into_owned()),
            b'C' => self.tags.push(text(&mut body)),
            b'E' => self.error = Some(Report::read(body)),
            b'N' => self.warnings.push(Report::read(body)),
            b'Z' => self.status = Some(body[0].into()),
            _ => {}
        }
    }
}

impl Report {
    fn read(mut body: &[u8]) -> Self {
        let mut report = Self::default();
        while let field @ 1.. = body.get_u8() {
            let value = text(&mut body);
            match field {
                b'C' => report.code = value,
                b'M' => report.message = value,
                b'P' => report.position = Some(value.parse().unwrap()),
                _ => {}
            }
        }
        report
    }
}

/// Reads a text that a zero byte ends.
fn text(body: &mut &[u8]) -> String {
    let length = body.iter().position(|&byte| byte == 0).unwrap();
    let text = String::from_utf8(body[..length].to_vec()).unwrap();
    body.advance(length + 1);
    text
}

/// Reads a column's name and type, and passes over the other fields of its description.
fn column(body: &mut &[u8]) -> (String, u32) {
    let name = text(body);
    body.advance(6);
    let of_type = body.get_u32();
    body.advance(8);
    (name, of_type)
}

fn value(body: &mut &[u8]) -> String {
    match usize::try_from(body.get_i32()) {
        Ok(length) => String::from_utf8_lossy(&body.copy_to_bytes(length)).into_owned(),
        Err(_) => "NULL".to_owned(),
    }
}

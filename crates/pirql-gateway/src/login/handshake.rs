//! The first messages of a connection: encryption, the protocol's version and the user's name.

use std::collections::BTreeMap;

use pgwire::messages::cancel::CancelRequest;
use pgwire::messages::response::{GssEncResponse, SslResponse};
use pgwire::messages::startup::{NegotiateProtocolVersion, Startup};
use pgwire::messages::{
    PgWireBackendMessage as Backend, PgWireFrontendMessage as Frontend,
    SslNegotiationMetaMessage as Negotiation,
};
use pirql_server::http::Tls;
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;

use super::password::Password;
use super::scram::Scram;
use crate::error::StartError;
use crate::failure::{Failure, Result, code};
use crate::wire::{Phase, Received, Wire};

/// The first byte of a TLS handshake. No message of Postgres's begins with it.
const TLS_HANDSHAKE: u8 = 0x16;

/// The start of the name of each optional extension of the protocol.
const EXTENSION: &str = "_pq_.";

/// What checks a new connection: TLS, if the gateway has it, and the password.
pub(crate) struct Door {
    tls: Option<TlsAcceptor>,
    scram: Scram,
}

/// What a new connection is for.
pub(crate) enum Greeting {
    /// To run statements. It has proved that it has the password.
    Login {
        wire: Wire,
        /// Its user, its database and its first settings.
        parameters: BTreeMap<String, String>,
    },
    /// To cancel another connection's statement.
    Cancel(CancelRequest),
}

impl Door {
    pub(crate) fn new(password: &Password, tls: Option<&Tls>) -> Result<Self, StartError> {
        let Some(files) = tls else {
            return Ok(Self {
                tls: None,
                scram: Scram::new(password, None),
            });
        };
        let acceptor = files.acceptor(b"postgresql")?;
        let certificate = std::fs::read(&files.certificate).map_err(|cause| StartError::Read {
            path: files.certificate.clone(),
            cause,
        })?;
        Ok(Self {
            tls: Some(acceptor),
            scram: Scram::new(password, Some(&certificate)),
        })
    }

    /// Takes a new connection through its login. If that fails, the client has been told why.
    pub(crate) async fn greet(&self, socket: TcpStream) -> Option<Greeting> {
        _ = socket.set_nodelay(true);

        // A client can begin TLS at once, without asking whether it may.
        let mut first = [0];
        socket.peek(&mut first).await.ok()?;
        let mut wire = Wire::new(socket);
        let mut is_encrypted = first == [TLS_HANDSHAKE];
        if is_encrypted {
            wire = self.encrypt(wire).await?;
        }

        let failure = loop {
            let message = match wire.receive().await {
                Ok(Received::Message(message)) => message,
                Ok(_) => return None,
                Err(failure) => break failure,
            };
            match message {
                Frontend::SslNegotiation(Negotiation::PostgresSsl(_)) if self.tls.is_some() => {
                    wire.send(Backend::SslResponse(SslResponse::Accept));
                    wire.flush().await;
                    wire = self.encrypt(wire).await?;
                    is_encrypted = true;
                }
                Frontend::SslNegotiation(Negotiation::PostgresSsl(_)) => {
                    wire.send(Backend::SslResponse(SslResponse::Refuse));
                    wire.flush().await;
                }
                Frontend::SslNegotiation(Negotiation::PostgresGss(_)) => {
                    wire.send(Backend::GssEncResponse(GssEncResponse::Refuse));
                    wire.flush().await;
                }
                Frontend::SslNegotiation(Negotiation::None) => wire.phase = Phase::Starting,

                // Most drivers send this without TLS. It holds no statement and no password.
                Frontend::CancelRequest(request) => return Some(Greeting::Cancel(request)),
                Frontend::Startup(startup) => {
                    match self.log_in(&mut wire, startup, is_encrypted).await {
                        Ok(parameters) => return Some(Greeting::Login { wire, parameters }),
                        Err(failure) => break failure,
                    }
                }
                _ => break Failure::protocol("expected a startup message"),
            }
        };
        wire.close_with(&failure).await;
        None
    }

    async fn encrypt(&self, wire: Wire) -> Option<Wire> {
        let stream = self.tls.as_ref()?.accept(wire.into_stream()?).await.ok()?;
        let mut wire = Wire::new(stream);
        wire.phase = Phase::Starting;
        Some(wire)
    }

    async fn log_in(
        &self,
        wire: &mut Wire,
        startup: Startup,
        is_encrypted: bool,
    ) -> Result<BTreeMap<String, String>> {
        if self.tls.is_some() && !is_encrypted {
            return Err(Failure::new(
                code::INVALID_AUTHORIZATION,
                "this gateway takes only TLS; connect with sslmode=verify-full",
            ));
        }

        // A client that asks for a later version than 3.0, or for extensions, is offered plain 3.0.
        let mut parameters = startup.parameters;
        let extensions: Vec<String> = parameters
            .extract_if(.., |name, _| name.starts_with(EXTENSION))
            .map(|(name, _)| name)
            .collect();
        if startup.protocol_number_minor > 0 || !extensions.is_empty() {
            let offer = NegotiateProtocolVersion::new(Startup::PROTOCOL_VERSION_3_0, extensions);
            wire.send(Backend::NegotiateProtocolVersion(offer));
        }

        wire.phase = Phase::Proving;
        self.scram.check(wire).await?;
        wire.phase = Phase::LoggedIn;
        Ok(parameters)
    }
}

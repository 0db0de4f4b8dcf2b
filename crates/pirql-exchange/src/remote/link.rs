//! The connections to one server, and what it last said of itself.

use std::error::Error as _;
use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::{BoxFuture, Shared};
use pirql_error::{Fault, Result, raise};
use pirql_math::ServerId;
use pirql_protocol::http::{self, Code, MAX_JSON_BYTES, Problem, Status, Version};
use reqwest::header::{CONTENT_TYPE, HeaderMap};
use reqwest::{Body, RequestBuilder, Response, StatusCode, redirect, retry};
use tokio::time::{Instant, timeout};

use super::address::{Address, LOCALHOST, Places};
use super::delivery::Deliveries;
use crate::lock::locked;
use crate::round::Reply;

/// Below the 30 seconds after which a server closes an idle connection, so that no query races the close.
const KEEP_ALIVE: Duration = Duration::from_secs(20);

pub(super) struct Link {
    pub(super) id: ServerId,
    pub(super) address: Address,
    pub(super) deliveries: Deliveries,
    /// Its own, so that no connection or token can go to another server.
    http: reqwest::Client,
    token: Option<String>,
    timeout: Duration,
    places: Arc<Places>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Empty unless the server has shown that it has this id, and has not failed since.
    versions: Vec<Version>,
    /// The latest request for its status, and when that began.
    probe: Option<(Probe, Instant)>,
}

type Probe = Shared<BoxFuture<'static, Result<Vec<Version>, Failure>>>;

#[derive(Clone)]
pub(super) struct Failure {
    pub(super) fault: Fault,
    /// Whether the URL leads to a server of another id.
    pub(super) is_misplaced: bool,
}

impl Link {
    pub(super) fn new(
        id: ServerId,
        address: Address,
        token: Option<String>,
        tls: rustls::ClientConfig,
        timeout: Duration,
        places: Arc<Places>,
    ) -> Result<Arc<Self>> {
        // Another crate in the program can turn on reqwest's decompression, which would defeat the caps.
        let builder = reqwest::Client::builder()
            .no_gzip()
            .no_brotli()
            .no_zstd()
            .no_deflate();
        let builder = builder
            .tls_backend_preconfigured(tls)
            .http1_only()
            .redirect(redirect::Policy::none())
            .retry(retry::never())
            .resolve_to_addrs("localhost", &LOCALHOST.map(|ip| SocketAddr::new(ip, 0)))
            .connect_timeout(timeout)
            .pool_idle_timeout(KEEP_ALIVE);
        #[cfg(target_os = "linux")]
        let builder = builder.tcp_user_timeout(timeout);
        // reqwest takes proxies from the environment, even for loopback. One would see every unencrypted share.
        let builder = if address.is_encrypted() && !address.is_loopback() {
            builder
        } else {
            builder.no_proxy()
        };
        let http = builder
            .build()
            .map_err(|error| raise::configuration(raise::fault(id, describe(&error))))?;
        let (deliveries, state) = Default::default();
        Ok(Arc::new(Self {
            id,
            address,
            deliveries,
            http,
            token,
            timeout,
            places,
            state,
        }))
    }

    /// The versions that the server last named, newest first. Empty if it is not known to be up.
    pub(super) fn named(&self) -> Vec<Version> {
        locked(&self.state).versions.clone()
    }

    /// Since when a request for its status has gone unanswered, if one has.
    pub(super) fn unanswered_since(&self) -> Option<Instant> {
        let state = locked(&self.state);
        state
            .probe
            .as_ref()
            .filter(|(probe, _)| probe.peek().is_none())
            .map(|&(_, since)| since)
    }

    /// Asks for the server's status. Callers share one request, which runs on without them.
    pub(super) fn probe(self: &Arc<Self>) -> Probe {
        let mut state = locked(&self.state);
        if let Some((probe, _)) = state
            .probe
            .as_ref()
            .filter(|(probe, _)| probe.peek().is_none())
        {
            return probe.clone();
        }
        let (link, lost) = (
            Arc::clone(self),
            self.failure("the runtime that asked for its status has stopped"),
        );
        let task = tokio::spawn(async move { link.in_time(link.identify()).await });
        let probe = task
            .map(|joined| joined.unwrap_or(Err(lost)))
            .boxed()
            .shared();
        tokio::spawn(probe.clone());
        state.probe.insert((probe, Instant::now())).0.clone()
    }

    /// Posts a query. The body is not read unless the server has first shown that it has this id.
    pub(super) async fn post(
        self: &Arc<Self>,
        query: Body,
        most_bytes: u64,
    ) -> Result<Reply, Fault> {
        let post = async {
            if self.named().is_empty() {
                self.probe().await?;
            }
            let request = self
                .http
                .post(self.address.join(http::QUERY_ROUTE))
                .header(CONTENT_TYPE, http::BINARY);
            let response = self.send(request.body(query)).await?;
            let text = |name| {
                response
                    .headers()
                    .get(name)
                    .and_then(|value| value.to_str().ok())
            };
            let micros = text(http::TIME_HEADER)
                .and_then(|micros| micros.parse().ok())
                .unwrap_or(0);
            let time = Duration::from_micros(micros).min(self.timeout);
            let backend = text(http::BACKEND_HEADER).map(|name| self.quote(name));
            Ok(Reply {
                server: self.id,
                time,
                backend,
                answer: self.read(response, most_bytes).await?,
            })
        };
        self.in_time(post).await.map_err(|failure| failure.fault)
    }

    /// Gets a catalog or a blob.
    pub(super) async fn get(&self, route: &str, most_bytes: u64) -> Result<Bytes, Fault> {
        let get = async {
            self.read(
                self.send(self.http.get(self.address.join(route))).await?,
                most_bytes,
            )
            .await
        };
        self.in_time(get).await.map_err(|failure| failure.fault)
    }

    async fn identify(&self) -> Result<Vec<Version>, Failure> {
        let places = self.address.places().await;
        self.places
            .claim(self.id, places)
            .map_err(|reason| self.misplaced(reason))?;
        let response = self
            .send(self.http.get(self.address.join(http::STATUS_ROUTE)))
            .await?;
        let status = Status::parse(&self.read(response, MAX_JSON_BYTES).await?);
        let status = status.map_err(|cause| {
            self.lost(format_args!(
                "its status is malformed: {cause}; check its URL"
            ))
        })?;
        self.check_id(&status)?;
        locked(&self.state).versions.clone_from(&status.versions);
        Ok(status.versions)
    }

    async fn send(&self, request: RequestBuilder) -> Result<Response, Failure> {
        let request = self.token.iter().fold(request, RequestBuilder::bearer_auth);
        let response = request.send().await.map_err(|error| self.broken(&error))?;
        self.hear(response.headers())?;
        let status = response.status();
        if status == StatusCode::OK {
            return Ok(response);
        } else if status.is_redirection() {
            return Err(self.lost(
                "it redirects, and redirects are never followed; list the server's own URL",
            ));
        }
        let problem = self
            .read(response, MAX_JSON_BYTES)
            .await
            .ok()
            .and_then(|json| Problem::parse(&json));
        Err(match problem {
            _ if status == StatusCode::UNAUTHORIZED && self.token.is_none() => self
                .lost("it wants a token; get one from its operator, and give it with --token-file"),
            _ if status == StatusCode::UNAUTHORIZED => {
                self.lost("it refused the token; check that it is this server's")
            }
            Some(problem) if problem.code == Code::UnknownDigest.name() => {
                self.failure("it is stale: it does not serve this version of the database")
            }
            Some(problem) => self.failure(format_args!(
                "it said ({}): {}",
                status.as_u16(),
                self.quote(&problem.message)
            )),
            None => self.lost(format_args!("it gave HTTP status {status}; check its URL")),
        })
    }

    /// Every response carries the server's status, so a busy client learns of new versions without asking.
    fn hear(&self, headers: &HeaderMap) -> Result<(), Failure> {
        if let Some(Ok(status)) = headers
            .get(http::STATUS_HEADER)
            .map(|value| Status::parse(value.as_bytes()))
        {
            self.check_id(&status)?;
            // Only `identify` admits a server, since it also checks the address.
            let mut state = locked(&self.state);
            if !state.versions.is_empty() {
                state.versions = status.versions;
            }
        }
        Ok(())
    }

    fn check_id(&self, status: &Status) -> Result<(), Failure> {
        if status.server == self.id.0 {
            return Ok(());
        }
        Err(self.misplaced(format_args!(
            "{} says that it is server {}, and the same server under two ids would see two shares; list each \
             server once, in the order of their ids",
            self.address, status.server
        )))
    }

    /// Memory grows only with the bytes that arrive, and only up to the cap.
    async fn read(&self, mut response: Response, most_bytes: u64) -> Result<Bytes, Failure> {
        let too_long = || {
            self.failure(format_args!(
                "it sent more than the {most_bytes} bytes that were due"
            ))
        };
        if response
            .content_length()
            .is_some_and(|length| length > most_bytes)
        {
            return Err(too_long());
        }
        let mut bytes = Vec::new();
        while let Some(chunk) = response
            .chunk()
            .await
            .map_err(|error| self.broken(&error))?
        {
            if (bytes.len() + chunk.len()) as u64 > most_bytes {
                return Err(too_long());
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes.into())
    }

    async fn in_time<T>(
        &self,
        request: impl Future<Output = Result<T, Failure>>,
    ) -> Result<T, Failure> {
        let late = |_| {
            self.lost(format_args!(
                "it timed out after {:?}; check it, or raise the time-out",
                self.timeout
            ))
        };
        timeout(self.timeout, request).await.map_err(late)?
    }

    /// A server's own text, made safe to show. It could echo the token.
    fn quote(&self, text: &str) -> String {
        let text: String = text
            .chars()
            .filter(|each| each.is_ascii() && !each.is_control())
            .collect();
        http::printable(
            &self
                .token
                .iter()
                .fold(text, |text, token| text.replace(token, "(token)")),
        )
    }

    fn broken(&self, error: &reqwest::Error) -> Failure {
        let cause = self.quote(&describe(error));
        let (what, fix) = match error.is_connect() {
            true if cause.contains("certificate") => {
                ("cannot verify", "check its name, and --tls-ca")
            }
            true if cause.contains("open files") => (
                "cannot connect to",
                "raise `ulimit -n`, or run fewer statements at once",
            ),
            true => ("cannot connect to", "check its URL, and that it is running"),
            false => (
                "lost the connection to",
                "check that it is running, and whether it speaks http or https",
            ),
        };
        self.lost(format_args!("{what} {}: {cause}; {fix}", self.address))
    }

    fn misplaced(&self, reason: impl fmt::Display) -> Failure {
        Failure {
            is_misplaced: true,
            ..self.lost(reason)
        }
    }

    /// A failure after which the server must say who it is again: another may have taken its address.
    fn lost(&self, reason: impl fmt::Display) -> Failure {
        locked(&self.state).versions.clear();
        self.failure(reason)
    }

    fn failure(&self, reason: impl fmt::Display) -> Failure {
        Failure {
            fault: raise::fault(self.id, reason),
            is_misplaced: false,
        }
    }
}

/// The innermost cause, which is the one that says what happened.
fn describe(error: &reqwest::Error) -> String {
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    causes
        .last()
        .map_or_else(|| error.to_string(), ToString::to_string)
}

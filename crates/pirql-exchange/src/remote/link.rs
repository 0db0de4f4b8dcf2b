//! The HTTP requests to one server, and what that server last said of itself.
//!
//! A server is *identified* once its status has shown the right id, at a place that is no other
//! server's. Only then is it sent shares. If it fails in a way that suggests that something else
//! may now be at its address, it must be identified again.

use std::fmt::Display;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::{BoxFuture, Shared};
use pirql_error::{Fault, Result, raise};
use pirql_math::ServerId;
use pirql_protocol::http::{self, Code, MAX_JSON_BYTES, Problem, Status, Version};
use reqwest::header::{CONTENT_TYPE, HeaderMap};
use reqwest::{Body, RequestBuilder, Response, StatusCode};
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout};

use super::address::Address;
use super::places::Places;
use super::views::Support;
use super::{diagnosis, http_client};
use crate::lock::locked;
use crate::round::Reply;

/// The way to one server.
pub(super) struct Link {
    pub(super) id: ServerId,
    pub(super) address: Address,
    /// Each link has a client of its own, so that no connection or token can go to another server.
    http: reqwest::Client,
    token: Option<String>,
    /// How long one request may take.
    timeout: Duration,
    /// The places of all the servers, which every link shares.
    places: Arc<Places>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The versions that the server last named. This is empty unless the server is identified.
    versions: Vec<Version>,
    /// What the server last said that it supports. A failure does not undo this, so
    /// that a brief outage changes no plan.
    support: Support,
    latest_probe: Option<Probe>,
}

/// A request for a server's status, which several callers may wait for.
struct Probe {
    outcome: SharedOutcome,
    began: Instant,
}

/// The versions that a server names, newest first, or why it gave no status.
pub(super) type Probed = Result<Vec<Version>, Failure>;

type SharedOutcome = Shared<BoxFuture<'static, Probed>>;

/// Why a request to a server failed.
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
        let http = http_client::build(&address, tls, timeout).map_err(|error| {
            raise::configuration(raise::fault(id, diagnosis::root_cause(&error)))
        })?;
        Ok(Arc::new(Self {
            id,
            address,
            http,
            token,
            timeout,
            places,
            state: Mutex::default(),
        }))
    }

    /// The versions that the server last named, newest first. Empty if it is not identified.
    pub(super) fn named(&self) -> Vec<Version> {
        locked(&self.state).versions.clone()
    }

    /// What the server last said that it supports. Until it has answered, that is `Support::Plain`.
    pub(super) fn support(&self) -> Support {
        locked(&self.state).support
    }

    /// The outcome of the probe that the server has not yet answered, if there is such a probe.
    pub(super) fn awaited_status(&self) -> Option<SharedOutcome> {
        let state = locked(&self.state);
        state.unanswered_probe().map(|probe| probe.outcome.clone())
    }

    /// When the probe that the server has not yet answered began, if there is such a probe.
    pub(super) fn unanswered_since(&self) -> Option<Instant> {
        let state = locked(&self.state);
        state.unanswered_probe().map(|probe| probe.began)
    }

    /// Asks for the server's status, or joins the request for it that is under way.
    ///
    /// The request runs on even if every caller stops waiting for it.
    pub(super) fn probe(self: &Arc<Self>) -> SharedOutcome {
        let mut state = locked(&self.state);
        if let Some(probe) = state.unanswered_probe() {
            return probe.outcome.clone();
        }

        let link = Arc::clone(self);
        let task = tokio::spawn(async move { link.identify().await });
        let outcome = self.outcome_of(task).shared();

        // A shared future shows as finished only if something polls it.
        tokio::spawn(outcome.clone());
        state.latest_probe = Some(Probe {
            outcome: outcome.clone(),
            began: Instant::now(),
        });
        outcome
    }

    /// The outcome of a task that asks for the server's status.
    pub(super) fn outcome_of(&self, task: JoinHandle<Probed>) -> BoxFuture<'static, Probed> {
        let stopped = self.failure("the runtime that asked for its status has stopped");
        task.map(|joined| joined.unwrap_or(Err(stopped))).boxed()
    }

    /// Posts a query. Not a byte of it is sent until the server has been identified.
    pub(super) async fn post(
        self: &Arc<Self>,
        query: Body,
        most_bytes: u64,
    ) -> Result<Reply, Fault> {
        let post = async {
            if self.named().is_empty() {
                self.probe().await?;
            }

            let request = self.http.post(self.address.join(http::QUERY_ROUTE));
            let request = request.header(CONTENT_TYPE, http::BINARY).body(query);
            let response = self.send(request).await?;
            self.read_reply(response, most_bytes).await
        };
        self.in_time(post).await.map_err(|failure| failure.fault)
    }

    /// Downloads a catalog or a blob.
    pub(super) async fn get(&self, route: &str, most_bytes: u64) -> Result<Bytes, Fault> {
        let get = self.get_body(route, most_bytes);
        self.in_time(get).await.map_err(|failure| failure.fault)
    }

    /// Checks the server's place, and then asks for its status and checks the id in that.
    pub(super) async fn identify(&self) -> Probed {
        let identify = async {
            let places = self.address.resolved_places().await;
            if let Err(reason) = self.places.claim(self.id, places) {
                return Err(self.misplaced(reason));
            }

            let json = self.get_body(http::STATUS_ROUTE, MAX_JSON_BYTES).await?;
            let status = Status::parse(&json).map_err(|cause| {
                self.lost(format!("its status is malformed: {cause}; check its URL"))
            })?;
            self.check_id(&status)?;

            locked(&self.state).note(&status);
            Ok(status.versions)
        };
        self.in_time(identify).await
    }

    async fn get_body(&self, route: &str, most_bytes: u64) -> Result<Bytes, Failure> {
        let request = self.http.get(self.address.join(route));
        let response = self.send(request).await?;
        self.read_body(response, most_bytes).await
    }

    /// Sends a request with the token. Returns the response only if it is a success.
    async fn send(&self, mut request: RequestBuilder) -> Result<Response, Failure> {
        if let Some(token) = &self.token {
            request = request.bearer_auth(token);
        }

        let response = request.send().await.map_err(|error| self.broken(&error))?;
        self.note_status_header(response.headers())?;
        if response.status() != StatusCode::OK {
            return Err(self.refusal(response).await);
        }
        Ok(response)
    }

    /// Every response carries the server's status, so a client learns of new versions unasked.
    fn note_status_header(&self, headers: &HeaderMap) -> Result<(), Failure> {
        let Some(header) = headers.get(http::STATUS_HEADER) else {
            return Ok(());
        };
        let Ok(status) = Status::parse(header.as_bytes()) else {
            return Ok(());
        };
        self.check_id(&status)?;

        // A header cannot identify a server, because the server's place must be checked too.
        let mut state = locked(&self.state);
        if !state.versions.is_empty() {
            state.note(&status);
        }
        Ok(())
    }

    fn check_id(&self, status: &Status) -> Result<(), Failure> {
        if status.server == self.id.0 {
            return Ok(());
        }
        Err(self.misplaced(format_args!(
            "{} says that it is server {}, and the same server under two ids would see two shares; \
             list each server once, in the order of their ids, or have its operator check --id",
            self.address, status.server
        )))
    }

    /// Explains a response that is not a success.
    async fn refusal(&self, response: Response) -> Failure {
        let status = response.status();
        if status.is_redirection() {
            let reason =
                "it redirects, and redirects are never followed; list the server's own URL";
            return self.lost(reason);
        }

        let body = self.read_body(response, MAX_JSON_BYTES).await;
        if status == StatusCode::UNAUTHORIZED {
            return self.lost(if self.token.is_some() {
                "it refused the token; check that it is this server's"
            } else {
                "it wants a token; get one from its operator, and give it with --token-file"
            });
        }

        let Some(problem) = body.ok().and_then(|json| Problem::parse(&json)) else {
            return self.lost(diagnosis::foreign_status(status));
        };
        if problem.code == Code::UnknownDigest.name() {
            return self.failure("it is stale: it does not serve this version of the database");
        }
        let message = self.quote(&problem.message);
        if problem.code == Code::Malformed.name() && self.support() < Support::Joins {
            return self.failure(format_args!(
                "its release of pirql is too old for this query; have it updated. \
                 It said: {message}"
            ));
        }
        self.failure(format_args!("it said ({}): {message}", status.as_u16()))
    }

    /// Reads the answer to a query, and what its headers say of how it was computed.
    async fn read_reply(&self, response: Response, most_bytes: u64) -> Result<Reply, Failure> {
        let micros = header_text(&response, http::TIME_HEADER);
        let micros = micros.and_then(|text| text.parse().ok()).unwrap_or(0);
        let backend = header_text(&response, http::BACKEND_HEADER).map(|name| self.quote(name));

        Ok(Reply {
            server: self.id,
            answer: self.read_body(response, most_bytes).await?,
            // No true time can be longer than the client waited.
            time: Duration::from_micros(micros).min(self.timeout),
            backend,
        })
    }

    /// Reads a body of at most `most_bytes`. Memory is taken only for the bytes that arrive.
    async fn read_body(&self, mut response: Response, most_bytes: u64) -> Result<Bytes, Failure> {
        if let Some(claimed) = response.content_length() {
            self.check_length(claimed, most_bytes)?;
        }

        let mut bytes = Vec::new();
        loop {
            let chunk = response.chunk().await;
            let Some(chunk) = chunk.map_err(|error| self.broken(&error))? else {
                return Ok(bytes.into());
            };
            self.check_length((bytes.len() + chunk.len()) as u64, most_bytes)?;
            bytes.extend_from_slice(&chunk);
        }
    }

    fn check_length(&self, length: u64, most_bytes: u64) -> Result<(), Failure> {
        if length > most_bytes {
            let reason = format!("it sent more than the {most_bytes} bytes that were due");
            return Err(self.failure(reason));
        }
        Ok(())
    }

    /// Runs a request, and gives up on it after the link's time-out.
    async fn in_time<T>(
        &self,
        request: impl Future<Output = Result<T, Failure>>,
    ) -> Result<T, Failure> {
        match timeout(self.timeout, request).await {
            Ok(outcome) => outcome,
            Err(_) => Err(self.lost(format_args!(
                "it timed out after {:?}; check it, or raise the time-out",
                self.timeout
            ))),
        }
    }

    /// Makes a server's own text safe to show, and takes the token out if the server echoed it.
    fn quote(&self, text: &str) -> String {
        // Characters that are never shown go first, so that they cannot disguise the token.
        let mut text = text.to_owned();
        text.retain(|character| character.is_ascii() && !character.is_control());
        if let Some(token) = &self.token {
            text = text.replace(token, "(token)");
        }
        http::printable(&text)
    }

    /// The failure for a connection that could not be made, or that broke.
    fn broken(&self, error: &reqwest::Error) -> Failure {
        let cause = self.quote(&diagnosis::root_cause(error));
        if error.is_connect() {
            self.lost(diagnosis::no_connection(&self.address, &cause))
        } else {
            self.lost(diagnosis::lost_connection(&self.address, &cause))
        }
    }

    /// The failure for a URL that leads to a server of another id.
    fn misplaced(&self, reason: impl Display) -> Failure {
        Failure {
            is_misplaced: true,
            ..self.lost(reason)
        }
    }

    /// A failure after which the server must be identified again.
    fn lost(&self, reason: impl Display) -> Failure {
        locked(&self.state).versions.clear();
        self.failure(reason)
    }

    /// A failure that leaves the server identified, if it was.
    fn failure(&self, reason: impl Display) -> Failure {
        Failure {
            fault: raise::fault(self.id, reason),
            is_misplaced: false,
        }
    }
}

impl State {
    fn note(&mut self, status: &Status) {
        self.versions.clone_from(&status.versions);
        self.support = Support::of(status);
    }

    fn unanswered_probe(&self) -> Option<&Probe> {
        let latest = self.latest_probe.as_ref();
        latest.filter(|probe| probe.outcome.peek().is_none())
    }
}

fn header_text<'a>(response: &'a Response, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok()
}

//! The link from a build or a server to one worker.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use datafusion::common::{DataFusionError, internal_err};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::{ExecutionPlan, collect};
use datafusion::prelude::SessionConfig;
use datafusion_distributed::grpc::{BoxCloneSyncChannel, create_worker_client};
use datafusion_distributed::{
    ChannelResolver, DistributedExec, DistributedExt, NetworkBoundary, NetworkCoalesceExec,
    RouteTasksEvent, RouteTasksEventResponse, Stage, WorkerChannel,
};
use http::HeaderValue;
use http::header::AUTHORIZATION;
use pirql_server::http::{ServeError, Token, read_file};
use serde::de::DeserializeOwned;
use tonic::body::Body;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint};
use tower::ServiceExt;
use url::Url;
use uuid::Uuid;

use super::address;
use super::plan::{TaskCodec, TaskExec, reply_in};
use crate::args::LinkArgs;
use crate::error::{Error, with_causes};
use crate::task::{Message, Setback, Task};

/// The most workers of one build or server.
pub(crate) const MAX_WORKERS: usize = 1024;

/// How often each end of a link asks whether the other is still there.
pub(super) const KEEP_ALIVE: Duration = Duration::from_secs(5);

/// How long an end may take to connect or to say that it is there. A task can take any time.
pub(super) const SILENCE: Duration = Duration::from_secs(15);

/// How long to look for the cause of a failure, which keeps its caller waiting.
const DIAGNOSIS: Duration = Duration::from_secs(1);

/// What the engine says if a plan has not arrived within its fixed time.
const LATE_PLAN: &str = "waiting for the plan to be set";

/// What rustls says of a certificate that it does not trust.
const BAD_CERTIFICATE: &str = "invalid peer certificate";

/// What a worker says to a caller without its token.
pub(super) const WRONG_TOKEN: &str =
    "the token is wrong; give --worker-token-file a copy of the worker's --token-file";

/// One worker. It connects when it is first used, and again after it has lost its connection.
pub(crate) struct Link {
    /// The worker's URL, for messages.
    pub(crate) name: String,
    endpoint: Endpoint,
    /// Sends every plan to this worker.
    context: Arc<TaskContext>,
}

/// Why a task got no result from a worker.
#[derive(Clone, Debug, thiserror::Error)]
#[error("worker {worker}: {setback}")]
pub(crate) struct LinkError {
    worker: String,
    pub(crate) setback: Setback,
}

impl Link {
    /// A link to each of the workers that the flags name. It must be called inside a tokio runtime.
    pub(crate) fn all(args: &LinkArgs) -> Result<Vec<Self>, Error> {
        if args.workers.len() > MAX_WORKERS {
            return Err(Error::TooManyWorkers);
        }
        let mut urls = Vec::new();
        for (place, text) in (1..).zip(&args.workers) {
            let url = address::parse(text).map_err(|why| Error::BadUrl { place, why })?;
            if urls.contains(&url) {
                let why = "repeats an earlier one; give each worker once";
                return Err(Error::BadUrl { place, why });
            }
            urls.push(url);
        }

        let token = Token::read_text(&args.worker_token_file)?;
        let mut token = HeaderValue::try_from(format!("Bearer {token}")).expect("a token is ASCII");
        token.set_sensitive(true);
        let tls = tls_config(args.worker_ca.as_deref())?;

        let links = urls
            .into_iter()
            .map(|url| Self::new(url, &tls, token.clone()));
        links.collect()
    }

    /// Has the worker do a task. Dropping the future cancels the task, unless it is computing.
    pub(crate) async fn call<Reply: DeserializeOwned>(
        &self,
        task: Message<Task>,
    ) -> Result<Message<Reply>, LinkError> {
        let reply = match self.execute(task.encode()).await {
            Ok(reply) => reply,
            Err(cause) => return Err(self.error(self.diagnose(&cause).await)),
        };

        let reply = Message::<Result<Reply, Setback>>::decode(reply);
        let Message { head, parts } = reply.map_err(|setback| self.error(setback))?;
        let head = head.map_err(|setback| self.error(setback))?;
        Ok(Message { head, parts })
    }

    /// The error for a setback of this link's worker.
    pub(crate) fn error(&self, setback: Setback) -> LinkError {
        let worker = self.name.clone();
        LinkError { worker, setback }
    }

    fn new(url: Url, tls: &ClientTlsConfig, token: HeaderValue) -> Result<Self, Error> {
        let unusable = |cause: tonic::transport::Error| Error::Tls(with_causes(&cause));
        let name = url.origin().ascii_serialization();
        let mut endpoint = Endpoint::from_shared(name.clone())
            .map_err(unusable)?
            .connect_timeout(SILENCE)
            .http2_keep_alive_interval(KEEP_ALIVE)
            .keep_alive_timeout(SILENCE)
            .http2_adaptive_window(true);
        if url.scheme() == "https" {
            let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
            endpoint = endpoint
                .tls_config(tls.clone().domain_name(host))
                .map_err(unusable)?;
        }

        let channel = endpoint.connect_lazy();
        let channel = channel.map_request(move |mut request: http::Request<Body>| {
            request.headers_mut().insert(AUTHORIZATION, token.clone());
            request
        });
        let config = session_config(url, BoxCloneSyncChannel::new(channel));
        Ok(Self {
            name,
            endpoint,
            context: Arc::new(TaskContext::default().with_session_config(config)),
        })
    }

    /// Runs a task as the one stage of a distributed plan.
    ///
    /// The plan is put together here, since the engine's planner would run a stage of one task on
    /// this machine.
    async fn execute(&self, task: Bytes) -> Result<Bytes, DataFusionError> {
        let boundary = NetworkCoalesceExec::try_new(Arc::new(TaskExec::new(task, None)), 1, 1)?;
        let Stage::Local(mut stage) = boundary.input_stage().clone() else {
            return internal_err!("a new stage has been sent already");
        };
        stage.query_id = Uuid::new_v4();
        let boundary = boundary.with_input_stage(Stage::Local(stage))?;

        let plan: Arc<dyn ExecutionPlan> = Arc::new(DistributedExec::new(boundary));
        let batches = collect(plan, Arc::clone(&self.context)).await?;
        reply_in(&batches).map_or_else(|| internal_err!("it sent no reply"), Ok)
    }

    /// Says why the engine failed. Its errors lose their causes on the way, so this connects once
    /// more to find out whether the address or the certificate is at fault.
    async fn diagnose(&self, cause: &DataFusionError) -> Setback {
        let cause = cause.to_string();
        if cause.contains(WRONG_TOKEN) {
            return Setback::refused(WRONG_TOKEN);
        }
        if cause.contains(LATE_PLAN) {
            return Setback::failed("its task took more than 10 s to arrive; check the network");
        }
        match tokio::time::timeout(DIAGNOSIS, self.endpoint.connect()).await {
            Ok(Ok(_)) => Setback::failed(
                "its link broke off; check its log, and that the URL has https:// exactly if the \
                 worker has a certificate",
            ),
            Ok(Err(cause)) if with_causes(&cause).contains(BAD_CERTIFICATE) => {
                Setback::refused(format_args!(
                    "its certificate is not trusted ({}); give --worker-ca that certificate or its \
                     issuer, and name the worker as the certificate does",
                    with_causes(&cause).trim_start_matches("transport error: ")
                ))
            }
            Ok(Err(cause)) => Setback::failed(format_args!(
                "it cannot be reached ({}); check that it runs, and its address",
                with_causes(&cause).trim_start_matches("transport error: ")
            )),
            Err(_) => {
                Setback::failed("it cannot be reached in time; check its machine and address")
            }
        }
    }
}

fn tls_config(authorities: Option<&Path>) -> Result<ClientTlsConfig, ServeError> {
    let config = ClientTlsConfig::new().timeout(SILENCE);
    let Some(path) = authorities else {
        return Ok(config.with_native_roots());
    };

    let pem = read_file(path)?;
    if !String::from_utf8_lossy(&pem).contains("-----BEGIN CERTIFICATE-----") {
        return Err(ServeError::NotPem {
            path: path.to_owned(),
            wanted: "a certificate",
            flag: "--worker-ca",
        });
    }
    Ok(config.ca_certificate(Certificate::from_pem(pem)))
}

/// The engine's settings for plans that all go to one worker.
fn session_config(url: Url, channel: BoxCloneSyncChannel) -> SessionConfig {
    let route =
        move |_: RouteTasksEvent<'_>| Some(Ok(RouteTasksEventResponse::new(vec![url.clone()])));

    // Shares are random, so compressing them would only take time.
    SessionConfig::new()
        .with_distributed_channel_resolver(OneChannel(channel))
        .with_distributed_route_tasks_handler(route)
        .with_distributed_user_codec(TaskCodec(None))
        .with_distributed_compression(None)
        .and_then(|config| config.with_distributed_metrics_collection(false))
        .expect("the engine's options are in place once it has a channel")
}

/// Gives the engine a link's own connection, which has the token and the trusted authorities.
struct OneChannel(BoxCloneSyncChannel);

#[async_trait]
impl ChannelResolver for OneChannel {
    async fn get_worker_client_for_url(
        &self,
        _: &Url,
    ) -> Result<Box<dyn WorkerChannel>, DataFusionError> {
        Ok(create_worker_client(self.0.clone()))
    }
}

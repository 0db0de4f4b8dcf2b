//! A worker's end of its links.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use datafusion::common::{Result, exec_err};
use datafusion::execution::SessionState;
use datafusion_distributed::{
    DistributedExt, Worker, WorkerPlanRewriteEvent, WorkerPlanRewriteEventResponse,
    WorkerQueryContext,
};
use pirql_server::http::{ServeError, Tls, Token, read_file};
use tonic::service::interceptor::InterceptedService;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Identity, Server, ServerTlsConfig};
use tonic::{Request, Status};

use super::link::{KEEP_ALIVE, SILENCE, WRONG_TOKEN};
use super::plan::{Performer, TaskCodec, TaskExec};
use crate::error::{Error, with_causes};

/// The most bytes in a task. The largest has the catalog of every version that a server answers.
const MAX_TASK_BYTES: usize = 1 << 30;

/// How long a caller may take to complete its TLS handshake.
const HANDSHAKE: Duration = Duration::from_secs(10);

/// A worker that has bound its address.
pub(crate) struct Service {
    server: Server,
    incoming: TcpIncoming,
    token: Token,
    /// Where callers reach it.
    pub(crate) url: String,
}

impl Service {
    /// Checks the certificate, and binds the address. Only loopback can do without TLS.
    pub(crate) fn bind(listen: SocketAddr, tls: Option<Tls>, token: Token) -> Result<Self, Error> {
        let mut server = Server::builder()
            .http2_keepalive_interval(Some(KEEP_ALIVE))
            .http2_keepalive_timeout(Some(SILENCE))
            .http2_adaptive_window(Some(true));
        match &tls {
            Some(files) => {
                let secured = server.tls_config(tls_config(files)?);
                server = secured.map_err(|cause| Error::Tls(with_causes(&cause)))?;
            }
            None if listen.ip().to_canonical().is_loopback() => {}
            None => return Err(Error::Unencrypted(listen)),
        }

        let failed = |cause| ServeError::Listen { listen, cause };
        let incoming = TcpIncoming::bind(listen).map_err(failed)?;
        let address = incoming.local_addr().map_err(failed)?;
        let scheme = if tls.is_some() { "https" } else { "http" };
        Ok(Self {
            server,
            incoming: incoming.with_nodelay(Some(true)),
            token,
            url: format!("{scheme}://{address}"),
        })
    }

    /// Takes tasks for as long as this future lives.
    pub(crate) async fn run(self, performer: Arc<dyn Performer>) -> Result<(), Error> {
        let worker = Worker::from_session_builder(move |context| {
            std::future::ready(Ok(session(context, Arc::clone(&performer))))
        });
        let engine = worker
            .into_worker_server()
            .max_decoding_message_size(MAX_TASK_BYTES);

        // The token is checked on a request's headers, so no stranger's body is ever decoded.
        let token = self.token;
        let guarded = InterceptedService::new(engine, move |request: Request<()>| {
            if token.admits(request.metadata().as_ref()) {
                return Ok(request);
            }
            tracing::warn!("refused a caller whose token is missing or wrong");
            Err(Status::unauthenticated(WRONG_TOKEN))
        });

        let outcome = self
            .server
            .serve_with_incoming(guarded, self.incoming)
            .await;
        outcome.map_err(|cause| Error::Listening(with_causes(&cause)))
    }
}

fn tls_config(files: &Tls) -> Result<ServerTlsConfig, ServeError> {
    // A server's own checks say what is wrong with the files, where tonic would not.
    files.acceptor(b"h2")?;

    let identity = Identity::from_pem(read_file(&files.certificate)?, read_file(&files.key)?);
    Ok(ServerTlsConfig::new().identity(identity).timeout(HANDSHAKE))
}

/// The session in which the engine runs one plan.
fn session(context: WorkerQueryContext, performer: Arc<dyn Performer>) -> SessionState {
    // No task calls a function, and registering them all would take longer than most tasks do.
    context
        .builder
        .with_scalar_functions(Vec::new())
        .with_aggregate_functions(Vec::new())
        .with_window_functions(Vec::new())
        .with_distributed_user_codec(TaskCodec(Some(performer)))
        .with_distributed_worker_plan_rewrite_handler(only_tasks)
        .build()
}

/// Refuses every plan but a single task. The engine would run any, even one that reads or writes
/// this machine's files.
fn only_tasks(event: WorkerPlanRewriteEvent<'_>) -> Result<WorkerPlanRewriteEventResponse> {
    if event.plan.downcast_ref::<TaskExec>().is_none() {
        return exec_err!("this worker runs only pirql's tasks");
    }
    Ok(WorkerPlanRewriteEventResponse::new(event.plan))
}

#[cfg(test)]
mod tests {
    use bytes::Bytes;
    use datafusion::physical_plan::ExecutionPlan;
    use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
    use datafusion::prelude::SessionConfig;

    use super::*;

    #[test]
    fn a_plan_that_is_more_than_a_task_is_refused() {
        let is_run = |plan: Arc<dyn ExecutionPlan>| {
            let session_config = &SessionConfig::new();
            only_tasks(WorkerPlanRewriteEvent {
                plan,
                session_config,
            })
            .is_ok()
        };
        let task = Arc::new(TaskExec::new(Bytes::new(), None));
        assert!(is_run(task.clone()));
        assert!(!is_run(Arc::new(CoalescePartitionsExec::new(task))));
    }
}

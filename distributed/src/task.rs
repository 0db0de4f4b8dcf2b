//! What a worker can be asked, and what it replies.
//!
//! A message has a small head in JSON, and any number of parts that are large or binary. These are
//! no stable format: a worker takes tasks only from a program of its own release.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use bytes::Bytes;
use pirql_protocol::Digest;
use pirql_protocol::catalog::{Blob, TableId};
use prost::Message as _;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// What a worker is asked to do. Each task can be repeated, on any worker, with no harm.
#[derive(Serialize, Deserialize)]
pub(crate) enum Task {
    /// Only to reply, with `()`.
    Greet,
    /// To make a segment of some records, and store its data file.
    ///
    /// The parts are the commission's catalog and recipe. The reply is the build's notes, and its
    /// one part is the delivery's catalog.
    Build { table: TableId, records: Staged },
    /// To hold some segments for a server, and to let go of those that nobody asks for any more.
    ///
    /// The parts are the catalogs that the worker may lack. It replies at once with its
    /// [`Holdings`], and loads meanwhile.
    Hold { server: u32, wishes: Wishes },
    /// To answer the query that is the one part. The reply is a [`Timing`], with the answer as its
    /// one part.
    Answer,
    /// To send a blob that clients may download, as the one part of the reply `()`.
    Download { version: Digest, blob: Blob },
}

/// A file of records that waits beside the database's data files.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Staged {
    pub(crate) name: Digest,
    /// The hash of its bytes.
    pub(crate) checksum: Digest,
}

/// For each version that a server answers, the segments that one worker is to hold.
pub(crate) type Wishes = BTreeMap<Digest, BTreeSet<TableId>>;

/// What a worker holds of each version whose catalog it has.
pub(crate) type Holdings = BTreeMap<Digest, Holding>;

/// What a worker holds of one version.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Holding {
    /// The segments that it has checked, and answers for.
    pub(crate) ready: BTreeSet<TableId>,
    /// The segments that it could not load at its last try, with the cause.
    pub(crate) failed: BTreeMap<TableId, String>,
}

/// How an answer was computed.
#[derive(Serialize, Deserialize)]
pub(crate) struct Timing {
    pub(crate) micros: u64,
    pub(crate) backend: String,
}

/// Why a worker did not do a task.
#[derive(Clone, Debug, Serialize, Deserialize, thiserror::Error)]
pub(crate) enum Setback {
    /// Trying again cannot help, since the task or the worker's setup is wrong.
    #[error("{0}")]
    Refused(String),
    /// It may work later, or on another worker.
    #[error("{0}")]
    Failed(String),
}

/// A task or a reply. It has no `Debug`, since its parts can hold shares.
pub(crate) struct Message<Head> {
    pub(crate) head: Head,
    pub(crate) parts: Vec<Bytes>,
}

/// A message on the wire.
#[derive(prost::Message)]
#[prost(skip_debug)]
struct Envelope {
    #[prost(string, tag = "1")]
    release: String,
    #[prost(bytes = "vec", tag = "2")]
    head: Vec<u8>,
    #[prost(bytes = "bytes", repeated, tag = "3")]
    parts: Vec<Bytes>,
}

impl<Head> Message<Head> {
    pub(crate) fn new(head: Head, parts: impl IntoIterator<Item = Bytes>) -> Self {
        let parts = parts.into_iter().collect();
        Self { head, parts }
    }

    /// The parts, of which there must be this many.
    pub(crate) fn parts<const COUNT: usize>(&self) -> Result<[Bytes; COUNT], Setback> {
        let parts = self.parts.clone().try_into();
        parts.map_err(|_| Setback::refused(MALFORMED))
    }
}

const MALFORMED: &str = "a message is malformed; run the same release on every machine";

impl<Head: Serialize> Message<Head> {
    pub(crate) fn encode(self) -> Bytes {
        let envelope = Envelope {
            release: RELEASE.to_owned(),
            head: serde_json::to_vec(&self.head).expect("every key of a head is text or a number"),
            parts: self.parts,
        };
        envelope.encode_to_vec().into()
    }
}

impl<Head: DeserializeOwned> Message<Head> {
    pub(crate) fn decode(bytes: Bytes) -> Result<Self, Setback> {
        let envelope = Envelope::decode(bytes).map_err(|_| Setback::refused(MALFORMED))?;

        // Another release could build other bytes from the same records.
        if envelope.release != RELEASE {
            return Err(Setback::refused(format_args!(
                "release {} cannot work with release {RELEASE}; run the same on every machine",
                envelope.release
            )));
        }
        let head = serde_json::from_slice(&envelope.head);
        Ok(Self {
            head: head.map_err(|_| Setback::refused(MALFORMED))?,
            parts: envelope.parts,
        })
    }
}

impl Setback {
    pub(crate) fn refused(cause: impl Display) -> Self {
        Self::Refused(cause.to_string())
    }

    pub(crate) fn failed(cause: impl Display) -> Self {
        Self::Failed(cause.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal_of(bytes: Vec<u8>) -> String {
        match Message::<Task>::decode(bytes.into()) {
            Err(Setback::Refused(cause)) => cause,
            _ => panic!("it was not refused"),
        }
    }

    #[test]
    fn a_message_of_another_release_is_refused_by_its_number() {
        let envelope = Envelope {
            release: "9.9.9".to_owned(),
            head: br#""Greet""#.to_vec(),
            parts: Vec::new(),
        };
        assert!(refusal_of(envelope.encode_to_vec()).contains("release 9.9.9 cannot work"));
    }

    #[test]
    fn a_message_that_is_cut_short_is_refused_or_lacks_its_part() {
        let whole = Message::new(Task::Answer, [Bytes::from("shares")]).encode();
        let decoded = Message::<Task>::decode(whole.clone()).ok().unwrap();
        assert_eq!(decoded.parts().unwrap(), ["shares"]);

        for length in 0..whole.len() {
            let cut = Message::<Task>::decode(whole.slice(..length));
            assert!(cut.and_then(|message| message.parts::<1>()).is_err());
        }
    }
}

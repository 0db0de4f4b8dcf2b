//! The requests that pirql makes of one bucket or web server, as blocking calls.

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use object_store::path::Path as Key;
use object_store::{
    Attribute, Attributes, Error, GetOptions, MultipartUpload, ObjectMeta, ObjectStore,
    ObjectStoreExt, PutMode, PutOptions, RetryConfig,
};
use pirql_protocol::Digest;
use tokio::runtime::Runtime;

use crate::environment::Environment;
use crate::error::{Result, StorageError};
use crate::location::{Location, Provider};
use crate::providers::connect;

/// How many objects, or parts of one, are under way at once.
const AT_ONCE: usize = 4;

/// The least size of a part. A file that is no larger is sent in one request.
const PART_BYTES: u64 = 8 << 20;

/// The most parts that S3 and Google take for one object.
const MOST_PARTS: u64 = 10_000;

/// How often a failed request is repeated. The waits between them add up to a few seconds.
const RETRIES: usize = 6;

/// A download resumes where it broke off, but only this long after it began. Files can be huge.
const RETRY_TIME: Duration = Duration::from_secs(24 * 3600);

/// A location, and the clients that reach it.
pub(crate) struct Store {
    pub(crate) location: Location,
    /// The endpoint or account, which tells apart buckets that have one name.
    service: String,
    objects: Arc<dyn ObjectStore>,
    /// A client that repeats nothing. A conditional write that is repeated after its reply was lost
    /// fails against itself, and would look like one that lost a race.
    unrepeated: Arc<dyn ObjectStore>,
    /// Is `None` only while the store is dropped.
    runtime: Option<Runtime>,
}

/// A small object, read whole.
#[derive(Clone)]
pub(crate) struct Object {
    pub(crate) bytes: Bytes,
    pub(crate) meta: ObjectMeta,
}

/// An object to copy into a new file.
pub(crate) struct Transfer {
    pub(crate) key: Key,
    pub(crate) path: PathBuf,
    /// The size that the object must have, if that is known.
    pub(crate) size: Option<u64>,
    /// The tag that the object must have, if that is known.
    pub(crate) e_tag: Option<String>,
}

impl Store {
    pub(crate) fn open(location: &Location, environment: &Environment) -> Result<Self> {
        let retry = |max_retries| RetryConfig {
            max_retries,
            retry_timeout: RETRY_TIME,
            ..RetryConfig::default()
        };
        let connection = connect(location, environment, retry(RETRIES))?;
        let unrepeated = connect(location, environment, retry(0))?.objects;

        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .map_err(|cause| StorageError::Setting(format!("cannot start a thread: {cause}")))?;
        Ok(Self {
            location: location.clone(),
            service: connection.service,
            objects: connection.objects,
            unrepeated,
            runtime: Some(runtime),
        })
    }

    /// A name for the location's folders in the cache.
    pub(crate) fn identity(&self) -> String {
        let digest = Digest::of(format!("{}\n{}", self.location, self.service).as_bytes());
        digest.to_string()[..32].to_owned()
    }

    /// The key of a file in the location's folder. The name is one of pirql's own.
    pub(crate) fn key(&self, name: &str) -> Key {
        self.location.key.parts().chain([name.into()]).collect()
    }

    /// What is known of an object, if it exists.
    pub(crate) fn head(&self, key: &Key) -> Result<Option<ObjectMeta>> {
        // Some web servers answer only GET. The reply's body is then not read.
        let options = GetOptions {
            head: self.location.provider != Provider::Web,
            ..GetOptions::default()
        };
        let reply = self.objects.get_opts(key, options);
        match self.wait(reply.map_ok(|reply| reply.meta)) {
            Ok(meta) => Ok(Some(meta)),
            Err(Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(self.failed(key, &error)),
        }
    }

    /// Reads an object, if it exists. One that is still the `known` one is not sent again.
    pub(crate) fn read(
        &self,
        key: &Key,
        most_bytes: u64,
        known: Option<&Object>,
    ) -> Result<Option<Object>> {
        let options = GetOptions {
            if_none_match: known.and_then(|known| known.meta.e_tag.clone()),
            ..GetOptions::default()
        };
        let reply = match self.wait(self.objects.get_opts(key, options)) {
            Ok(reply) => reply,
            Err(Error::NotModified { .. }) if known.is_some() => return Ok(known.cloned()),
            Err(Error::NotFound { .. }) => return Ok(None),
            Err(error) => return Err(self.failed(key, &error)),
        };
        if reply.meta.size > most_bytes {
            return Err(self.damaged(key, "it is larger than such a file can be"));
        }

        let meta = reply.meta.clone();
        let bytes = self.wait(reply.bytes());
        let bytes = bytes.map_err(|error| self.failed(key, &error))?;
        Ok(Some(Object { bytes, meta }))
    }

    /// The objects anywhere below a folder that `wants` accepts, but no more than `most`.
    pub(crate) fn list(
        &self,
        folder: &Key,
        most: usize,
        wants: impl Fn(&ObjectMeta) -> bool + Sync,
    ) -> Result<Vec<ObjectMeta>> {
        let all = self.objects.list(Some(folder));
        let wanted = all.try_filter(|meta| std::future::ready(wants(meta)));
        let listed = self.wait(wanted.take(most).try_collect());
        listed.map_err(|error| self.failed(folder, &error))
    }

    /// Copies objects into files, a few at a time, and calls `done` as each becomes whole.
    pub(crate) fn download(
        &self,
        transfers: &[Transfer],
        done: impl Fn(usize) -> Result<()> + Sync,
    ) -> Result<()> {
        let done = &done;
        let places = stream::iter(0..transfers.len()).map(Ok);
        self.wait(places.try_for_each_concurrent(AT_ONCE, |nth| async move {
            self.download_one(&transfers[nth]).await?;
            done(nth)
        }))
    }

    /// Copies a file into an object, which appears only once it is whole.
    pub(crate) fn upload(&self, path: &Path, key: &Key) -> Result<()> {
        let unreadable = StorageError::of_cache(path);
        let file = File::open(path).map_err(&unreadable)?;
        let length = file.metadata().map_err(&unreadable)?.len();
        if length <= PART_BYTES {
            let bytes = read_part(&file, length).map_err(&unreadable)?;
            return self.write(key, bytes);
        }

        let upload = self.wait(self.objects.put_multipart(key));
        let mut upload = upload.map_err(|error| self.failed(key, &error))?;
        let outcome = self.wait(self.upload_parts(&mut *upload, key, &file, path, length));
        if outcome.is_err() {
            // A store keeps the parts of an unfinished upload, and charges for them.
            _ = self.wait(upload.abort());
        }
        outcome
    }

    /// Writes an object, whatever was there.
    pub(crate) fn write(&self, key: &Key, bytes: Bytes) -> Result<()> {
        let outcome = self.wait(self.objects.put(key, bytes.into()));
        outcome.map(drop).map_err(|error| self.failed(key, &error))
    }

    /// Writes an empty object unless there is one. Returns whether the store says that it did.
    pub(crate) fn create(&self, key: &Key) -> Result<bool> {
        let empty = Bytes::new().into();
        let outcome = self.wait(self.objects.put_opts(key, empty, PutMode::Create.into()));
        self.condition_held(key, outcome)
    }

    /// Writes an object if it is still `earlier`, or still absent, in one request that is not
    /// repeated. Returns whether it did. After an error the object may have been written or not.
    pub(crate) fn replace(
        &self,
        key: &Key,
        bytes: Bytes,
        earlier: Option<&ObjectMeta>,
    ) -> Result<bool> {
        let mode = match earlier {
            None => PutMode::Create,
            Some(meta) => PutMode::Update(object_store::UpdateVersion {
                e_tag: meta.e_tag.clone(),
                version: meta.version.clone(),
            }),
        };
        // A web cache in front of the bucket must ask again for an object that changes.
        let options = PutOptions {
            mode,
            attributes: Attributes::from_iter([(Attribute::CacheControl, "no-cache")]),
            ..PutOptions::default()
        };
        let outcome = self.wait(self.unrepeated.put_opts(key, bytes.into(), options));
        self.condition_held(key, outcome)
    }

    /// Removes an object, if it exists.
    pub(crate) fn delete(&self, key: &Key) -> Result<()> {
        match self.wait(self.objects.delete(key)) {
            Ok(()) | Err(Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(self.failed(key, &error)),
        }
    }

    pub(crate) fn damaged(&self, key: &Key, what: &'static str) -> StorageError {
        let url = self.location.url_of(key);
        StorageError::Damaged { url, what }
    }

    async fn download_one(&self, transfer: &Transfer) -> Result<()> {
        let key = &transfer.key;
        let options = GetOptions {
            if_match: transfer.e_tag.clone(),
            ..GetOptions::default()
        };
        let reply = self.objects.get_opts(key, options).await;
        let reply = reply.map_err(|error| self.failed(key, &error))?;
        if transfer.size.is_some_and(|size| size != reply.meta.size) {
            return Err(self.damaged(key, "its size is not the one that its catalog gives"));
        }

        let unwritable = StorageError::of_cache(&transfer.path);
        let mut file = File::create_new(&transfer.path).map_err(&unwritable)?;
        let mut pieces = reply.into_stream();
        while let Some(piece) = pieces.next().await {
            let piece = piece.map_err(|error| self.failed(key, &error))?;
            file.write_all(&piece).map_err(&unwritable)?;
        }
        Ok(())
    }

    async fn upload_parts(
        &self,
        upload: &mut dyn MultipartUpload,
        key: &Key,
        file: &File,
        path: &Path,
        length: u64,
    ) -> Result<()> {
        let part_bytes = PART_BYTES.max(length.div_ceil(MOST_PARTS));
        let mut under_way = stream::FuturesUnordered::new();
        let mut sent = 0;
        while sent < length || !under_way.is_empty() {
            if sent < length && under_way.len() < AT_ONCE {
                let size = part_bytes.min(length - sent);
                let part = read_part(file, size).map_err(StorageError::of_cache(path))?;
                under_way.push(upload.put_part(part.into()));
                sent += size;
            } else if let Some(Err(error)) = under_way.next().await {
                return Err(self.failed(key, &error));
            }
        }
        let outcome = upload.complete().await;
        outcome.map(drop).map_err(|error| self.failed(key, &error))
    }

    fn condition_held<T>(&self, key: &Key, outcome: object_store::Result<T>) -> Result<bool> {
        match outcome {
            Ok(_) => Ok(true),
            Err(Error::Precondition { .. } | Error::AlreadyExists { .. }) => Ok(false),
            Err(error) => Err(self.failed(key, &error)),
        }
    }

    fn failed(&self, key: &Key, error: &Error) -> StorageError {
        StorageError::of_request(self.location.url_of(key), error)
    }

    /// Runs a request to its end. That takes a thread of its own, since tokio does not let a thread
    /// of the caller's runtime wait on another runtime.
    fn wait<T: Send>(&self, request: impl Future<Output = T> + Send) -> T {
        let runtime = self.runtime.as_ref().expect("the store is not dropped");
        let outcome = std::thread::scope(|scope| scope.spawn(|| runtime.block_on(request)).join());
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for Store {
    /// Simply dropping a runtime waits for its threads, which tokio forbids within another runtime.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

/// The next bytes of a file.
fn read_part(mut file: &File, size: u64) -> std::io::Result<Bytes> {
    let mut part = vec![0; size as usize];
    file.read_exact(&mut part)?;
    Ok(part.into())
}

//! The one password of a gateway.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use rand::distr::{Alphanumeric, SampleString};

use crate::error::StartError;

/// The letters and digits in a password that the gateway makes, which give it over 140 bits.
const RANDOM_LENGTH: usize = 24;

/// The most bytes in a password file. Some drivers cut a longer password short.
const MAX_FILE_BYTES: usize = 1024;

/// What every client must know. `Debug` hides it.
#[derive(Clone)]
pub struct Password(String);

impl Password {
    /// Makes a new password.
    pub fn random() -> Self {
        Self(Alphanumeric.sample_string(&mut rand::rng(), RANDOM_LENGTH))
    }

    /// Reads a file whose one line is the password.
    pub fn from_file(path: &Path) -> Result<Self, StartError> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|cause| StartError::Read {
                path: path.to_owned(),
                cause,
            })?;

        // An editor may have added a byte-order mark and the end of a line.
        let text = str::from_utf8(&bytes).unwrap_or_default();
        let line = text
            .trim_start_matches('\u{feff}')
            .trim_end_matches(['\r', '\n']);
        if bytes.len() > MAX_FILE_BYTES || line.is_empty() || line.contains(['\0', '\r', '\n']) {
            return Err(StartError::NotAPassword {
                path: path.to_owned(),
                most_bytes: MAX_FILE_BYTES,
            });
        }
        Ok(Self(line.to_owned()))
    }

    /// The password itself.
    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(..)")
    }
}

//! How many servers there are, how many may collude, and how many may fail.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Field;

/// The most servers that a database can be built for.
pub const MAX_SERVERS: u32 = 64;

/// The most sets of answers that a client may have to try. A wrong result passes each with
/// probability 1/p.
pub const MAX_SETS: u64 = 1 << 16;

/// A possible choice of field, servers, privacy and spare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Scheme {
    #[serde(rename = "field_bits")]
    field: Field,
    servers: u32,
    privacy: u32,
    spare: u32,
}

impl Scheme {
    /// Checks that `servers` can hide a selection from `privacy` of them while `spare` fail.
    pub fn new(field: Field, servers: u32, privacy: u32, spare: u32) -> Result<Self, SchemeError> {
        let needed = u64::from(privacy) + 1 + u64::from(spare);
        if privacy == 0 {
            Err(SchemeError::NoPrivacy)
        } else if servers > MAX_SERVERS {
            Err(SchemeError::TooManyServers(servers))
        } else if u64::from(servers) < needed {
            Err(SchemeError::TooFewServers {
                servers,
                privacy,
                spare,
                needed,
            })
        } else if sets(servers, privacy + 1) > u128::from(MAX_SETS) {
            Err(SchemeError::TooManySets { servers, privacy })
        } else {
            Ok(Self {
                field,
                servers,
                privacy,
                spare,
            })
        }
    }

    /// The field that shares lie in.
    pub fn field(&self) -> Field {
        self.field
    }

    /// How many servers hold the database.
    pub fn servers(&self) -> u32 {
        self.servers
    }

    /// How many servers may collude.
    pub fn privacy(&self) -> u32 {
        self.privacy
    }

    /// How many servers may fail or lie.
    pub fn spare(&self) -> u32 {
        self.spare
    }

    /// Every server, in order.
    pub fn server_ids(&self) -> impl Iterator<Item = ServerId> + use<> {
        (0..self.servers).map(ServerId)
    }

    /// The highest degree that a plan may have: it leaves `spare` answers over, and no degree up to
    /// it has more than [`MAX_SETS`] sets of answers.
    pub fn max_degree(&self) -> Degree {
        let fits = |degree: &u32| sets(self.servers, degree + 1) <= u128::from(MAX_SETS);
        Degree(
            (self.privacy..self.servers - self.spare)
                .take_while(fits)
                .last()
                .unwrap_or(self.privacy),
        )
    }

    /// The degree of a vector that carries this many selections.
    pub fn vector_degree(&self, selections: u32) -> Degree {
        Degree(self.privacy + selections - 1)
    }
}

/// A server's number, from 0. Server i sits at the coordinate −1 − i.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ServerId(pub u32);

impl fmt::Display for ServerId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "server {}", self.0)
    }
}

/// A coordinate that carries a secret. Which slot a selection takes can itself be secret.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Slot(pub u32);

impl fmt::Debug for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Slot(..)")
    }
}

/// The degree of the polynomial that the servers' answers lie on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Degree(pub u32);

impl Degree {
    /// How many answers fix the polynomial.
    pub fn answers(self) -> usize {
        self.0 as usize + 1
    }
}

/// Why a configuration is impossible.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum SchemeError {
    #[error("there is no {0}-bit field; set --field-bits to 64, 128, 256 or 512")]
    FieldBits(u32),
    #[error("privacy 0 would show each server the query; set --privacy to 1 or more")]
    NoPrivacy,
    #[error("{0} servers are too many; set --servers to {MAX_SERVERS} or fewer")]
    TooManyServers(u32),
    #[error(
        "privacy {privacy} with spare {spare} needs at least {needed} servers, not {servers}; \
         raise --servers, or lower --privacy or --spare"
    )]
    TooFewServers {
        servers: u32,
        privacy: u32,
        spare: u32,
        needed: u64,
    },
    #[error(
        "with {servers} servers and privacy {privacy}, a client might have to try more than {MAX_SETS} sets \
         of answers to find honest servers; lower --servers or --privacy"
    )]
    TooManySets { servers: u32, privacy: u32 },
}

#[derive(Deserialize)]
struct Unchecked {
    field_bits: Field,
    servers: u32,
    privacy: u32,
    spare: u32,
}

impl TryFrom<Unchecked> for Scheme {
    type Error = SchemeError;

    fn try_from(given: Unchecked) -> Result<Self, SchemeError> {
        Scheme::new(given.field_bits, given.servers, given.privacy, given.spare)
    }
}

/// The binomial coefficient. With at most 64 servers, no step passes 2^70.
fn sets(servers: u32, size: u32) -> u128 {
    (0..size).fold(1, |count, taken| {
        count * u128::from(servers - taken) / u128::from(taken + 1)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_degree_leaves_spare_answers_and_few_sets() {
        let degree = |servers, privacy, spare| {
            Scheme::new(Field::Bits64, servers, privacy, spare).map(|scheme| scheme.max_degree().0)
        };
        assert_eq!(degree(2, 1, 0), Ok(1));
        assert_eq!(degree(4, 1, 1), Ok(2));
        assert_eq!(degree(7, 2, 1), Ok(5));
        assert_eq!(degree(64, 1, 1), Ok(2));
        assert_eq!(degree(4, 0, 1), Err(SchemeError::NoPrivacy));
        assert!(matches!(
            degree(2, 1, 1),
            Err(SchemeError::TooFewServers { needed: 3, .. })
        ));
        assert!(matches!(
            degree(4, u32::MAX, u32::MAX),
            Err(SchemeError::TooFewServers { .. })
        ));
        assert!(matches!(
            degree(40, 19, 1),
            Err(SchemeError::TooManySets { .. })
        ));
    }
}

//! The warning that a client's results come from an old version of the database.

use std::fmt;

/// More than `privacy` servers have a newer version of the database than the one in use.
///
/// A client stays on the older version while too few servers have the newer one, while it cannot
/// use that one, or because its digest is pinned. Its results are exact for the version in use.
/// `Display` gives a warning for people.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NewerVersion {
    /// The digest of the version in use, in hexadecimal.
    pub digest_in_use: String,
    /// The ids of the servers whose newest version is another one, ascending.
    pub servers: Vec<u32>,
    /// Whether enough of those servers also list the version in use, as an older one. If they do
    /// not, the client cannot tell whether they are ahead of it or behind.
    pub is_certain: bool,
}

impl fmt::Display for NewerVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("servers")?;
        for (place, id) in self.servers.iter().enumerate() {
            let separator = if place == 0 {
                " "
            } else if place + 1 == self.servers.len() {
                " and "
            } else {
                ", "
            };
            write!(f, "{separator}{id}")?;
        }

        let version = if self.is_certain {
            "a newer version"
        } else {
            "another, perhaps newer, version"
        };
        write!(
            f,
            " have {version} of the database than the one in use ({}), so results may be out of \
             date; if this lasts, have every server updated, and pin no old digest",
            self.digest_in_use
        )
    }
}
